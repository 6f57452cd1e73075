// The schedule of the multiscale search: which similarity to use next, and when to stop.
//
// A round rebuilds the row tree from the column tree, and then the column tree from that. An
// attempt begins with random trees, and keeps the best that any of its rounds reaches:
//
// 1. Order the columns by a similarity that needs no row tree.
// 2. Run rounds with the coarse similarity, from which an order can emerge.
// 3. Unless it lags far behind, refine its best trees with the matched similarities.
//
// Trees from an earlier search that no round improves end it at once. Else attempts go on until
// they agree, stop gaining, or have spent the budget of rounds. The counts and ratios here trade
// time against the chance of better trees. No error bound depends on them.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <optional>

#include "butterfly/detail/context.hpp"
#include "butterfly/search/multiscale/shortlist.hpp"
#include "butterfly/search/multiscale/similarity.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail::multiscale {

enum class Tree { rows, columns };

/// All that the schedule knows of the matrix.
struct Problem {
  Index rows;
  Index cols;
  FunctionRef<double(const Orders&)> score;  ///< Lower is better.
  double perfect_score;                      ///< No lower one is worth seeking.
  double winning_score;                      ///< A higher one loses to a form that is at hand.
  /// Rebuilds one of the two trees from the other.
  FunctionRef<void(Orders&, Tree, const RowSimilarity&, const Context&)> rebuild;
};

/// A first order is made once in an attempt, from the weakest signal, so it gets the most.
inline constexpr Effort first_effort{2048, no_landmarks};
/// A whole coarse graph is made once and handed down to all the nodes below.
inline constexpr Effort coarse_effort{1024, 1024};
/// A matched graph is made anew in every node, so it gets the least.
inline constexpr Effort matched_effort{512, 512};

/// Whether the coarse similarity takes landmarks, so that a whole graph costs extra.
inline bool is_large(Index rows, Index cols) {
  return std::max(rows, cols) > coarse_effort.most_whole;
}

/// Rounds cost more with the size, so a small matrix gets more.
inline double usual_rounds(Index rows, Index cols) {
  constexpr double usual_entries = 1e6;  // From there on, it gets the least.
  constexpr double falloff = 0.9;  // A round of a smaller matrix takes about that power less time.
  constexpr double most = 160;     // So that a tiny matrix, too, is quickly done.
  const double least = is_large(rows, cols) ? 18 : 12;  // So that the second start gets its turn.
  return std::clamp(least * std::pow(usual_entries / product_of(rows, cols), falloff), least, most);
}

/// How an attempt begins.
struct Start {
  std::optional<RowSimilarity> first_columns;  ///< Without one, they stay in a random order.
  int coarse_exponent;
  int coarse_patience;  ///< So many coarse rounds may wait for structure. 0 runs none.
};

/// No one start suits every matrix.
inline constexpr std::array<Start, 4> starts{{
    // For kernels whose neighbouring columns are correlated.
    {RowSimilarity{SimilarityKind::values, 2, first_effort}, 2, 3},
    // For orthogonal transforms, whose columns have no cosine but may have similar envelopes.
    {RowSimilarity{SimilarityKind::magnitudes, 2, first_effort}, 8, 4},
    // For when both mislead. An order takes longest to emerge from nothing.
    {std::nullopt, 8, 5},
    // Coarse rounds favour smooth orders. Without them, arithmetic ones can be found.
    {RowSimilarity{SimilarityKind::magnitudes, 2, first_effort}, 8, 0},
}};

/// Blocks of four times the model's area are those that a tolerance most often gets.
inline constexpr RowSimilarity usual_blocks{SimilarityKind::matched, 2, matched_effort, 4};
/// Only nearly parallel rows count. This finds arithmetic trees, as of a windowed transform.
inline constexpr RowSimilarity sharp_blocks{SimilarityKind::matched, 8, matched_effort, 2};
/// For kernels whose ranks are so low that rows stay alike on wider groups.
inline constexpr RowSimilarity large_blocks{SimilarityKind::matched, 2, matched_effort, 8};

class Attempts {
 public:
  /// `budget` is in rounds. The best trees of each attempt go to `found`, which may hold others.
  Attempts(const Problem& problem, double budget, const Context& context, Shortlist& found)
      : problem_(problem), budget_(budget), context_(context), found_(found) {}

  /// Returns false when the user cancelled. The attempt under way then still counts.
  bool run() && {
    if (until_cancelled([&] { attempt_until_settled(); })) return true;
    found_.add(current_.trees, current_.score);
    return false;
  }

 private:
  /// Scores within this ratio are equal, since the survey's own scatter is a few percent.
  static constexpr double tie = 1.06;
  /// Below this share of a random order's score, well beyond that scatter, there is structure.
  static constexpr double structured = 0.8;
  /// Refinement may overdraw the budget by so many rounds, or the last attempt would be wasted.
  static constexpr double overdraft = 1;

  double best_score() const { return found_[0].score; }
  bool is_large() const { return multiscale::is_large(problem_.rows, problem_.cols); }

  void attempt_until_settled() {
    constexpr Index most_fruitless = 16;  // In a row. By then each start has had another turn.
    // In rounds. An attempt that is cut shorter gets nowhere, and the later starts are slower.
    const auto has_room_for = [&](Index k) {
      return k == 0 || spent_ + (k == 1 ? 3 : 4) <= budget_;
    };
    constexpr Index rotation = 3;  // After their first turns, one in three goes round the starts.
    shuffle();
    random_score_ = problem_.score(trees_);
    if (holds_what_was_found()) return;
    Index best_start = 0;
    Index fruitless = 0;
    double worst_score = 0;
    for (Index k = 0; has_room_for(k) && fruitless < most_fruitless; ++k) {
      if (best_score() <= problem_.perfect_score) return;
      const Index start = k < length(starts) || k % rotation == 0 ? k % length(starts) : best_start;
      const double before = best_score();
      attempt(starts[start]);
      found_.add(current_.trees, current_.score);
      if (best_score() < before) best_start = start;
      fruitless = tie * best_score() < before ? 0 : fruitless + 1;
      worst_score = std::max(worst_score, current_.score);
      // Where the first starts agree, more would find the same. Where they differ, more is hidden.
      const bool all_agree = k >= 1 && worst_score <= tie * best_score();
      if (all_agree && best_score() < structured * random_score_) return;
      // Each start with coarse rounds has had its turn, and none beats a random order.
      if (k >= 2 && tie * best_score() >= random_score_) return;
      if (best_score() < structured * random_score_ && best_score() > problem_.winning_score)
        return;
    }
  }

  /// Refines the best trees that the search was given, if they are plainly ordered. Returns whether
  /// that gains nothing. Two different methods then agree, and more would find the same.
  bool holds_what_was_found() {
    constexpr double plainly_ordered = 0.33;  // Of a random order's score.
    const double before = best_score();
    if (before > plainly_ordered * random_score_ || spent_ >= budget_) return false;
    current_ = found_[0];
    // A tiling has no order within its nodes, which a round cannot always make up for.
    const bool is_unfinished = !current_.trees.levels.empty() && before < problem_.winning_score;
    current_.trees.levels.clear();
    refine(usual_blocks);
    if (current_.score < before) found_.add(current_.trees, current_.score);
    return !is_unfinished && tie * current_.score >= before;
  }

  void attempt(const Start& start) {
    // In rounds: one tree is half of one, but its whole graph costs more in a large matrix.
    const double first_cost = is_large() ? 1.5 : 0.5;
    constexpr double hopeless = 2.5;      // Refinement is not expected to make up such a ratio.
    constexpr double like_random = 0.98;  // Of a random order's score: there is nothing to refine.
    current_.score = std::numeric_limits<double>::infinity();
    shuffle();
    if (start.first_columns) rebuild(Tree::columns, *start.first_columns, first_cost);
    if (start.coarse_patience == 0) {
      run_round(sharp_blocks);
    } else {
      run_coarse_rounds(start);
      if (current_.score > std::min(hopeless * best_score(), like_random * random_score_)) return;
    }
    refine(usual_blocks);
    if (start.coarse_patience == 0) refine(sharp_blocks);
    if (current_.score <= std::min(best_score(), structured * random_score_)) refine(large_blocks);
  }

  void run_coarse_rounds(const Start& start) {
    constexpr double least_gain = 1.08;    // Clear of a tie. Refinement picks up smaller gains.
    constexpr double well_ordered = 0.25;  // Of a random order's score: a signal that is plain.
    constexpr double whole_cost = 2;       // In rounds, without landmarks in a large matrix.
    for (int k = 0; k == 0 || spent_ < budget_; ++k) {
      // Landmarks keep up a good order, but are too few to see one emerge from noise.
      const bool whole = is_large() && k > 0 && current_.score > well_ordered * random_score_;
      RowSimilarity similarity{SimilarityKind::coarse, start.coarse_exponent, coarse_effort};
      if (whole) similarity.effort.most_whole = no_landmarks;
      if (run_round(similarity, whole ? whole_cost : 1) >= least_gain) continue;
      if (current_.score < structured * random_score_ || k + 1 >= start.coarse_patience) return;
    }
  }

  /// From the attempt's best trees, while it pays.
  void refine(const RowSimilarity& similarity) {
    constexpr double least_gain = 1.04;  // Less is lost in the survey's scatter.
    trees_ = current_.trees;
    while (spent_ < budget_ + overdraft) {
      if (run_round(similarity) <= least_gain) return;
    }
  }

  /// Returns the ratio by which the attempt's best score fell.
  double run_round(const RowSimilarity& similarity, double cost = 1) {
    rebuild(Tree::rows, similarity, cost / 2);
    rebuild(Tree::columns, similarity, cost / 2);
    const double score = problem_.score(trees_);
    if (score >= current_.score) return 1;
    const double gain = current_.score / score;
    current_.trees = trees_;
    current_.score = score;
    return gain;
  }

  void rebuild(Tree tree, const RowSimilarity& similarity, double cost) {
    const double most_spent = budget_ + 2 * overdraft;  // A round that has begun is finished.
    const Tracker tracker =
        context_.tracker.part(spent_ / most_spent, (spent_ + cost) / most_spent);
    spent_ += cost;
    tracker.report();
    problem_.rebuild(trees_, tree, similarity,
                     {Random(context_.random.bits()), context_.threads, tracker});
  }

  void shuffle() {
    trees_.rows = context_.random.permutation(problem_.rows);
    trees_.cols = context_.random.permutation(problem_.cols);
  }

  const Problem& problem_;
  double budget_;
  Context context_;
  Shortlist& found_;
  double spent_ = 0;
  double random_score_ = 0;
  Orders trees_;         // What the rounds work on. They may get worse for a while.
  ScoredTrees current_;  // The best of the attempt under way.
};

}  // namespace butterfly::detail::multiscale
BUTTERFLY_END_CONTROL_CODE
