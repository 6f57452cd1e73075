// The multiscale search, for ranks above one and any shape: regrows each tree from the other, from
// several starts, and keeps the trees for which a survey foretells the best factors.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "butterfly/factor/survey.hpp"
#include "butterfly/search/multiscale/regrow.hpp"
#include "butterfly/search/proposal.hpp"

namespace butterfly::detail {

template <class Scalar>
class MultiscaleSearch {
 public:
  MultiscaleSearch(Scaled<Scalar> a, double energy, Goal goal, const Options& options,
                   Tracker tracker)
      : a_(a),
        energy_(energy),
        goal_(goal),
        threads_(options.threads),
        random_(options.seed),
        tracker_(tracker),
        budget_(options.multiscale.rounds > 0 ? options.multiscale.rounds : usual_rounds()) {}

  /// The best trees found, or when cancelled the best so far. The first of `hints` is the given
  /// order. Where that comes close, the matrix is no case for the rank-one model.
  Proposal run(const std::vector<Orders>& hints) && {
    if (a_.view.rows == 1 || a_.view.cols == 1) return {hints.front()};  // One block holds all.
    for (const Orders& trees : hints) found_.push_back(scored(trees));
    const ScoredTrees given = found_.front();
    if (!until_cancelled([&] { search(); })) return {best().trees};
    // A larger sample settles what the small ones left in doubt.
    constexpr double close = 1.25;
    const double bar = close * best().score;
    ScoredTrees winner = best();
    winner.score = std::numeric_limits<double>::infinity();
    for (Index k = 0; k < 3 && !found_.empty() && best().score <= bar; ++k) {
      ScoredTrees finalist = scored(best().trees, 8);
      found_.erase(found_.begin() + (&best() - found_.data()));
      if (finalist.score < winner.score) winner = std::move(finalist);
    }
    const bool is_given =
        winner.trees.rows == given.trees.rows && winner.trees.cols == given.trees.cols;
    Proposal proposal{std::move(winner.trees)};
    proposal.suits_rank_one = is_given || given.score > 2 * bar;
    return proposal;
  }

 private:
  struct ScoredTrees {
    Orders trees;
    double score;
  };

  /// How one attempt begins. No one start suits every matrix.
  struct Start {
    std::optional<Likeness> columns;  ///< Orders them first. Without one they start at random.
    int squarings;
    int coarse_rounds;  ///< The most that may pass before any structure shows.
  };

  /// The last has no coarse rounds, which favour smooth orders, and so finds arithmetic ones.
  static constexpr std::array<Start, 4> starts{{{Likeness::magnitudes, 2, 4},
                                                {Likeness::values, 0, 3},
                                                {std::nullopt, 2, 5},
                                                {Likeness::magnitudes, 2, 0}}};
  /// Below this share of a random order's score, structure has begun to show.
  static constexpr double shows = 0.8;

  double entries() const { return static_cast<double>(a_.view.rows * a_.view.cols); }
  /// Rounds cost more with the size, so a large matrix gets fewer.
  double usual_rounds() const {
    return std::clamp(45 * std::pow(1e6 / entries(), 0.45), 12.0, 160.0);
  }
  bool is_large() const { return std::max(a_.view.rows, a_.view.cols) > Recipe{}.most_explicit; }

  const ScoredTrees& best() const {
    const auto better = [](const ScoredTrees& x, const ScoredTrees& y) {
      return x.score < y.score;
    };
    return *std::min_element(found_.begin(), found_.end(), better);
  }

  ScoredTrees scored(Orders trees, Index samples = 1) const {
    const Survey<Scalar> survey(a_, trees, samples << 16, threads_);
    const int depth = full_depth(a_.view.rows, a_.view.cols);
    // Trees that meet a tolerance under a cap are those that lose least at the cap.
    const double score = scores_loss() ? survey.loss_at(*goal_.rank)
                                       : survey
                                             .storage_at(std::max(0, depth - (depth >= 10 ? 2 : 1)),
                                                         squared(*goal_.tolerance) * energy_)
                                             .storage;
    return {std::move(trees), score};
  }

  bool scores_loss() const {
    if (!goal_.rank || !goal_.tolerance) return goal_.rank.has_value();
    const Levels levels = levels_for_rank(a_.view.rows, a_.view.cols, *goal_.rank);
    return levels.first <= levels.last;
  }

  Orders random_trees() {
    return {random_.permutation(a_.view.rows), random_.permutation(a_.view.cols)};
  }

  void search() {
    constexpr double agrees = 1.06;  // The survey's own scatter is a few percent.
    constexpr Index most_stale = 16;
    const double perfect = scores_loss() ? squared(16 * epsilon<Scalar>) * energy_ : 0;
    chance_ = scored(random_trees()).score;
    Index winner = 0;
    for (Index k = 0, stale = 0; spent_ < budget_ && stale < most_stale && best().score > perfect;
         ++k) {
      // Once each start has had its turn, the one that did best gets two turns in three.
      const Index start = k < length(starts) || k % 3 == 0 ? k % length(starts) : winner;
      const double before = best().score;
      attempt(starts[start]);
      if (best().score < before) winner = start;
      stale = agrees * best().score < before ? 0 : stale + 1;
      // Where the first starts agree, more would find the same. Where they differ, more is hidden.
      const auto reaches = [&](const ScoredTrees& c) { return c.score <= agrees * best().score; };
      if (k >= 1 && best().score < shows * chance_ &&
          std::all_of(found_.end() - k - 1, found_.end(), reaches))
        return;
      if (k >= 2 && agrees * best().score >= chance_) return;
    }
  }

  Indices regrown(bool rows, const Orders& trees, Recipe recipe, double cost) {
    const Tracker stretch = tracker_.part(spent_ / (budget_ + 4), (spent_ + cost) / (budget_ + 4));
    spent_ += cost;
    stretch.report();
    const Orders turned = rows ? trees : trees.transposed();
    return Regrower<Scalar>(rows ? a_ : a_.transposed(), turned, recipe)
        .run({Random(random_.bits()), threads_, stretch});
  }

  /// Regrows both trees, and keeps them as the attempt's best if they are. Returns the gain, as a
  /// ratio.
  double round(Orders& trees, Recipe recipe, double cost = 1) {
    trees.rows = regrown(true, trees, recipe, cost / 2);
    trees.cols = regrown(false, trees, recipe, cost / 2);
    ScoredTrees next = scored(trees);
    if (next.score >= found_.back().score) return 1;
    std::swap(next, found_.back());
    return next.score / found_.back().score;
  }

  void attempt(Start start) {
    constexpr double worthwhile = 1.08;
    constexpr Index whole = Index{1} << 30;
    Orders trees = random_trees();
    found_.push_back({trees, std::numeric_limits<double>::infinity()});
    if (start.columns)
      trees.cols =
          regrown(false, trees, {*start.columns, 0, 0, 2048, whole}, is_large() ? 1.5 : 0.5);
    for (int k = 0; start.coarse_rounds > 0 && (k == 0 || spent_ < budget_); ++k) {
      // Landmarks keep up a good order, but are too few to see one emerge from noise.
      const bool explicitly = is_large() && k > 0 && found_.back().score > chance_ / 4;
      const double gain = round(trees,
                                {Likeness::coarse, start.squarings, 0, Recipe{}.most_columns,
                                 explicitly ? whole : Recipe{}.most_explicit},
                                explicitly ? 2 : 1);
      if (gain < worthwhile &&
          (found_.back().score < shows * chance_ || k + 1 >= start.coarse_rounds))
        break;
    }
    if (start.coarse_rounds == 0) {
      round(trees, polishes[1]);
    } else if (found_.back().score > std::min(2.5 * best().score, 0.98 * chance_)) {
      return;
    }
    polish();
  }

  static constexpr std::array<Recipe, 3> polishes{{{Likeness::matched, 0, 4, 512, 512},
                                                   {Likeness::matched, 2, 2, 512, 512},
                                                   {Likeness::matched, 0, 8, 512, 512}}};

  /// Repeats each recipe on the attempt's best trees while it pays.
  void polish() {
    constexpr double worthwhile = 1.04;
    for (const Recipe& recipe : polishes) {
      if (recipe.area > 4 && found_.back().score > best().score) return;
      Orders trees = found_.back().trees;
      while (spent_ < budget_ + 2 && round(trees, recipe) > worthwhile) {
      }
    }
  }

  Scaled<Scalar> a_;
  double energy_;
  Goal goal_;
  int threads_;
  Random random_;
  Tracker tracker_;
  double budget_;
  double spent_ = 0;
  double chance_ = 0;               // The score of a random order.
  std::vector<ScoredTrees> found_;  // The hints, and then the best of each attempt.
};

/// Starts from the given order, from what earlier searches proposed, and from bit reversal.
template <class Scalar>
Proposals multiscale_search(const Request<Scalar>& request, const Proposals& earlier,
                            const Context& context) {
  const MatrixSource<Scalar>& source = request.source;
  std::vector<Orders> hints{given_order(source.rows(), source.cols())};
  for (const Proposal& proposal : earlier) hints.push_back(proposal.trees);
  if (is_power_of_two(source.rows()) && is_power_of_two(source.cols())) {
    hints.push_back({bit_reversal(source.rows()), bit_reversal(source.cols())});
  }
  return {MultiscaleSearch<Scalar>(source.scaled(), source.energy(), request.goal, request.options,
                                   context.tracker)
              .run(hints)};
}

}  // namespace butterfly::detail
