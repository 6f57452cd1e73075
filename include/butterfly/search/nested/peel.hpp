// Whole passes of the nested search, from the first level to the last.
#pragma once

#include <algorithm>
#include <array>

#include "butterfly/search/nested/cut.hpp"
#include "butterfly/search/nested/pairing.hpp"
#include "butterfly/search/nested/starts.hpp"

namespace butterfly::detail {

/// How one pass goes about its work.
struct Effort {
  int roots;        ///< Of the magnitudes of the whole matrix, as `compress` takes them.
  int start_roots;  ///< Further ones, for a split from nothing.
  float reward;     ///< As in PairingRules.
  bool thorough;    ///< Tries every start at every level, and looks at more lines for each.
};

/// No one start suits every matrix.
enum class Start {
  many_pairs,  ///< On two straight lines.
  one_pair,    ///< The same. Where many pairings are exact, pairs found apart do not fit together.
  magnitudes,  ///< Needs no more than the support, so it suits sparse matrices.
};

template <class Scalar>
class Peeler {
 public:
  explicit Peeler(Index n) : n_(n), level_(n) {}

  /// Finds both trees from nothing.
  template <class Source>
  Orders peel(Scaled<Source> a, Effort effort, const Context& context) {
    level_.load(a, effort.roots, context);
    return peel_levels(effort, context);
  }

  /// Rebuilds the row tree from its root, with the column tree held.
  ///
  /// A pair is chosen on the evidence of two lines, and a half on that of all of them. So this
  /// mends a tree that was grown from its leaves, when it is given the transpose.
  template <class Source>
  Indices resplit(Scaled<Source> a, const Orders& trees, Effort effort, const Context& context) {
    level_.load(a, effort.roots, context);
    return resplit_levels(trees, effort, context);
  }

 private:
  struct Solution {
    Indices pairs;
    Split split;
    double residual = std::numeric_limits<double>::infinity();
  };

  /// Residuals of one level that say when to stop.
  struct Marks {
    double exact;
    double chance;  ///< What random pairs and halves would lose.
  };

  const Lines<Scalar>& lines() const { return level_.lines(); }

  /// The data halves at each level, and so does its stretch of the progress bar.
  Tracker stretch_of(const Tracker& pass) const {
    const double left = static_cast<double>(lines().count()) / static_cast<double>(n_);
    return pass.part(1 - left, 1 - left / 2);
  }

  Orders peel_levels(Effort effort, Context context) {
    const Tracker pass = context.tracker;
    std::array<Start, 3> starts{Start::many_pairs, Start::one_pair, Start::magnitudes};
    double noise = -1;
    while (lines().count() > 2) {
      context.tracker = stretch_of(pass);
      const Index pairs = lines().count() / 2;
      const auto freedom = static_cast<double>((pairs - 1) * n_);
      const Marks marks = marks_of_level(context);
      // A level that is right loses about as much for each degree of freedom as the one before.
      // The first has no such guide, and is trusted when it is far better than chance.
      constexpr double slack = 1.2;
      constexpr double trusted = 0.25;
      const double expected = noise < 0 ? trusted * marks.chance : slack * noise * freedom;
      const double enough = marks.exact + (effort.thorough ? 0 : expected);
      Solution best;
      Index winner = 0;
      for (Index k = 0; k < length(starts) && best.residual > enough; ++k) {
        Solution found = alternate(start_sides(starts[k], effort, context), marks, effort, context);
        if (found.residual >= best.residual) continue;
        best = std::move(found);
        winner = k;
      }
      std::swap(starts[0], starts[winner]);
      noise = best.residual / freedom;
      level_.merge(best.pairs, best.split.sides, context);
    }
    return level_.trees();
  }

  Marks marks_of_level(Context& context) const {
    constexpr Index sampled_lines = 32;
    Indices drawn = context.random.permutation(lines().count());
    drawn.resize(std::min(sampled_lines, lines().count()));
    const Lines<Scalar> sample = lines().select(drawn);
    Sides sides(n_);
    for (Index k = 0; k < n_; ++k) sides[k] = k % 2 == 0 ? 1 : 0;
    const std::vector<float> costs = side_costs(sample, sides, context);
    double lost = 0;
    for (Index k = 0; k < n_; ++k) lost += costs[k % 2 * n_ + k];
    double energy = 0;
    for (const Planar<Scalar> line : sample.at) energy += energy_of(line, n_);
    const double all = static_cast<double>(lines().count()) / static_cast<double>(sample.count());
    return {squared(4 * epsilon<Scalar>) * energy * all, lost * all};
  }

  Sides start_sides(Start start, Effort effort, Context& context) const {
    const Index positions = effort.thorough ? 1024 : 512;
    const int roots = effort.roots > 0 ? 0 : 1;
    Indices pairs;
    if (start == Start::magnitudes) {
      pairs = pairs_by_magnitude(lines(), effort.thorough ? lines().count() : 64, context);
    } else if (start == Start::many_pairs) {
      pairs =
          pairs_on_two_lines(lines(), effort.thorough ? 256 : 64, positions, roots, context).pairs;
    } else {
      constexpr Index few = 4;  // In case the partner of one is zero, or drowned in noise.
      const Guess guess = pairs_on_two_lines(lines(), few, positions, roots, context);
      const Index best =
          std::min_element(guess.costs.begin(), guess.costs.end()) - guess.costs.begin();
      pairs = {guess.pairs[2 * best], guess.pairs[2 * best + 1]};
    }
    return fresh_sides(lines().select(pairs), effort.start_roots, effort.thorough, context);
  }

  /// Pairs and splits in turn, while that pays.
  Solution alternate(Sides sides, Marks marks, Effort effort, Context& context) {
    constexpr int most_rounds = 8;
    constexpr double least_gain = 0.01;
    constexpr double hopeless = 0.85;       // Of the chance residual, after the first round.
    constexpr Index widest_to_recut = 256;  // Wider groups settle well from where they are.
    const PairingRules rules{effort.thorough ? 256 : 64, effort.reward};
    Solution best;
    Indices hint;
    for (int round = 0; round < most_rounds; ++round) {
      Solution next{pairer_.pair(lines(), sides, hint, rules, context), {}};
      const Lines<Scalar> paired = lines().select(next.pairs);
      next.split = settle_sides(paired, sides, context);
      if (next.split.residual() > marks.exact &&
          (effort.thorough || paired.width <= widest_to_recut)) {
        improve_split(next.split, paired,
                      fresh_sides(paired, effort.start_roots, effort.thorough, context), context);
      }
      next.residual = next.split.residual();
      Index moved = 0;
      for (Index k = 0; k < n_; ++k) moved += next.split.sides[k] != sides[k] ? 1 : 0;
      sides = next.split.sides;
      hint = 16 * moved < n_ ? next.pairs : Indices();
      const bool done = 256 * moved < n_ || next.residual <= marks.exact ||
                        next.residual > (1 - least_gain) * best.residual ||
                        (!effort.thorough && next.residual > hopeless * marks.chance);
      if (next.residual < best.residual) best = std::move(next);
      if (done) break;
    }
    return best;
  }

  Indices resplit_levels(const Orders& trees, Effort effort, Context context) {
    const Tracker pass = context.tracker;
    const Indices places = inverse_order(trees.rows);
    std::vector<float> scores(n_);
    for (Indices pairs = trees.cols; length(pairs) > 2; pairs = first_indices(length(pairs) / 2)) {
      context.tracker = stretch_of(pass);
      const Lines<Scalar> paired = lines().select(pairs);
      for (Index k = 0; k < n_; ++k)
        scores[k] = -static_cast<float>(places[level_.trees().rows[k]]);
      Sides sides(n_, 0);
      choose_sides(scores, paired.width, sides);
      Split split = settle_sides(paired, std::move(sides), context);
      improve_split(split, paired, fresh_sides(paired, 1, effort.thorough, context), context);
      if (effort.thorough)
        improve_split(split, paired, fresh_sides(paired, 0, true, context), context);
      level_.merge(pairs, split.sides, context);
    }
    return level_.trees().rows;
  }

  Index n_;
  Level<Scalar> level_;
  Pairer<Scalar> pairer_;
};

}  // namespace butterfly::detail
