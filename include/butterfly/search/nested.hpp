// The nested search: as much effort as the instance needs, in quadratic time.
#pragma once

#include <algorithm>
#include <array>

#include "butterfly/factor/rank_one.hpp"
#include "butterfly/search/chance.hpp"
#include "butterfly/search/nested/exhaustive.hpp"
#include "butterfly/search/nested/peel.hpp"
#include "butterfly/search/nested/rotations.hpp"
#include "butterfly/search/proposal.hpp"

namespace butterfly::detail {

template <class Scalar>
class NestedSearch {
 public:
  NestedSearch(BestTrees<Scalar>& best, const Options& options)
      : best_(best), a_(best.matrix()), n_(a_.view.rows), options_(options), peeler_(n_) {}

  void run(const Tracker& tracker) {
    const Index most = options_.nested.attempts > 0 ? options_.nested.attempts : most_attempts();
    std::vector<double> errors;
    // Most searches end after one attempt, so each takes most of what is left of the bar.
    constexpr double share = 0.7;
    Tracker rest = tracker;
    for (Index k = 0; k < most && (k == 0 || !is_done(errors)); ++k) {
      errors.push_back(attempt(k, rest.part(0, share)));
      rest = rest.part(share, 1);
    }
    if (!best_.is_exact() && n_ <= largest_rotated_size) {
      const Index steps = std::min<Index>(most_rotations, rotation_entries / (n_ * n_));
      search_rotations(best_, steps, {Random(options_.seed).fork(most), options_.threads, rest});
    }
  }

 private:
  // Above this size, equally right trees differ in error by less than a part in 5000.
  static constexpr Index largest_rotated_size = 256;
  static constexpr Index most_rotations = 1500;
  static constexpr Index rotation_entries = Index{1} << 25;

  Index most_attempts() const { return n_ <= 256 ? 20 : n_ <= 1024 ? 8 : 4; }

  /// A small matrix has too few entries for its residual to show a flaw, and attempts are cheap.
  Index least_attempts() const { return std::max<Index>(1, 256 / n_); }

  bool is_done(const std::vector<double>& errors) const {
    if (best_.is_exact()) return true;
    if (length(errors) < least_attempts()) return false;
    if (!beats_chance(n_, is_complex<Scalar>, best_.error())) return length(errors) >= 2;
    if (best_.leaves_white_noise()) return true;
    // Noise of another kind, or a model that does not quite fit: only agreement can tell.
    constexpr Index witnesses = 3;
    const auto agrees = [&](double error) { return error <= best_.error() * (1 + 1e-4); };
    return std::count_if(errors.begin(), errors.end(), agrees) >= witnesses;
  }

  /// The recipes fail on different matrices. There is an odd number, so each meets both
  /// orientations.
  Effort effort_of(Index attempt) const {
    constexpr std::array<Effort, 5> recipes{{{1, 0, 0.05, true},
                                             {1, 1, 0.05, true},
                                             {0, 1, 0.2, true},
                                             {1, 0, 0.2, true},
                                             {2, 0, 0.0, true}}};
    if (attempt == 0) return {1, 0, 0.05, false};
    Effort effort = recipes[(attempt - 1) % recipes.size()];
    effort.thorough = n_ <= 256 || beats_chance(n_, is_complex<Scalar>, best_.error());
    return effort;
  }

  /// Peels, and then rebuilds each tree from the other while that pays. Returns the least error.
  double attempt(Index k, const Tracker& tracker) {
    constexpr Index most_rounds = 4;
    Effort effort = effort_of(k);
    const Random random = Random(options_.seed).fork(k);
    Index passes = 0;
    const auto context = [&](Tracker stretch) {
      return Context{random.fork(passes++), options_.threads, stretch};
    };
    const bool flip = k % 2 == 1;
    const Scaled<Scalar> a = flip ? a_.transposed() : a_;
    Orders trees = peeler_.peel(a, effort, context(tracker.part(0, 0.6)));
    const auto offer = [&] {
      return best_.offer(flip ? trees.transposed() : trees).losses.relative_error();
    };
    double error = offer();
    Tracker rest = tracker.part(0.6, 1);
    for (Index round = 0; round < most_rounds && !best_.is_exact(); ++round) {
      // Noise is white in the matrix as it is. Without noise, the roots make small entries count.
      constexpr double noiseless = 1e-4;
      if (error > noiseless) effort.roots = 0;
      trees.cols =
          peeler_.resplit(a.transposed(), trees.transposed(), effort, context(rest.part(0, 0.4)));
      trees.rows = peeler_.resplit(a, trees, effort, context(rest.part(0.4, 0.8)));
      rest = rest.part(0.8, 1);
      const double before = error;
      error = std::min(error, offer());
      if (error > (1 - 1e-3) * before || (error == best_.error() && best_.leaves_white_noise()))
        break;
    }
    return error;
  }

  BestTrees<Scalar>& best_;
  Scaled<Scalar> a_;
  Index n_;
  const Options& options_;
  Peeler<Narrow<Scalar>> peeler_;
};

/// Searches a square matrix whose size is a power of two. Never worse than the given order.
template <class Scalar>
Orders nested_trees(Scaled<Scalar> a, const Options& options, const Tracker& tracker) {
  const Index n = a.view.rows;
  if (n <= 2) return given_order(n, n);
  // The error to lower is that of the final sweep, which runs along the contiguous side.
  const bool flip = a.view.is_row_major();
  BestTrees<Scalar> best(flip ? a.transposed() : a, given_order(n, n), options.threads);
  until_cancelled([&] {
    if (options.method == Method::automatic) {
      const Indices natural = first_indices(n);
      const Indices reversed = bit_reversal(n);
      for (const Orders& trees :
           {Orders{reversed, natural}, Orders{natural, reversed}, Orders{reversed, reversed}}) {
        tracker.report();
        if (!best.is_exact()) best.offer(trees);
      }
    }
    if (best.is_exact()) return;
    if (n <= largest_exhaustive_size) {
      search_exhaustively(best, tracker);
    } else {
      NestedSearch<Scalar>(best, options).run(tracker);
    }
  });
  return flip ? best.trees().transposed() : best.trees();
}

template <class Scalar>
Proposals nested_search(const Request<Scalar>& request, const Proposals& /*earlier*/,
                        const Context& context) {
  return {{nested_trees(request.source.scaled(), request.options, context.tracker)}};
}

/// For a goal that the rank-one model may or may not meet. An exact structure seldom needs more
/// than the first attempts, and a smooth kernel would take them all.
template <class Scalar>
Proposals brief_nested_search(const Request<Scalar>& request, const Proposals& /*earlier*/,
                              const Context& context) {
  constexpr Index largest_with_all_attempts = 256;  // All of them take a tenth of a second there.
  constexpr Index largest_with_two_attempts = 1024;
  const Index n = request.source.rows();
  Options brief = request.options;
  if (brief.nested.attempts == 0 && n > largest_with_all_attempts) {
    brief.nested.attempts = n > largest_with_two_attempts ? 1 : 2;
  }
  Proposal found{nested_trees(request.source.scaled(), brief, context.tracker)};
  found.suits_any_rank = false;
  found.suits_rank_one = !given_order_rivals_rank_one(request, context.threads);
  return {std::move(found)};
}

}  // namespace butterfly::detail
