// The multiscale search: trees for ranks above one and any shape, of a matrix in memory.
//
// Two rows belong in one node when they are nearly parallel on the nodes of the column tree, and
// likewise for columns. So each tree tells the other, and the search alternates between them:
//
// 1. Hold the column tree, and rebuild the row tree by recursive spectral bisection of a similarity
//    graph. Then do the same for the transpose. All levels come from one tree, so they nest.
// 2. Score the pair by the survey, which foretells what its factors would store or lose.
// 3. Repeat from several starts, first with a coarse similarity and then with finer ones.
// 4. Survey the best few pairs again on a larger sample, and propose the winner. The given order
//    and the proposals of earlier searches compete too.
//
// With landmarks, a round costs O(N log N) comparisons of two rows, each on a bounded sample of the
// columns. It is a heuristic: another seed, or more rounds, may do better.
//
// The similarity and the alternation are those of Zheng et al. (GRETSI 2023), who solve each level
// alone and at rank one. docs/methods/multiscale.md has the pseudocode.
#pragma once

#include <algorithm>
#include <limits>

#include "butterfly/factor/survey.hpp"
#include "butterfly/search/multiscale/attempts.hpp"
#include "butterfly/search/multiscale/recursive_bisection.hpp"
#include "butterfly/search/multiscale/row_graph.hpp"
#include "butterfly/search/proposal.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {
namespace multiscale {

template <class Scalar>
void rebuild_tree(Scaled<Scalar> a, Orders& trees, Tree tree, const RowSimilarity& similarity,
                  const Context& context) {
  const bool of_rows = tree == Tree::rows;
  const Scaled<Scalar> turned = of_rows ? a : a.transposed();
  const Indices& held = of_rows ? trees.cols : trees.rows;
  const auto graph = [&](const Indices& leaves, Context& own) {
    return row_graph(turned, leaves, held, similarity, own);
  };
  bisect_recursively(of_rows ? trees.rows : trees.cols,
                     {graph, similarity.kind != SimilarityKind::matched}, context);
}

/// Whether the score is the energy lost at the goal's rank, and not the storage at its tolerance.
/// Trees that meet a tolerance under a cap are those that lose least at the cap.
inline bool scores_loss(const Goal& goal, Index rows, Index cols) {
  return !goal.tolerance || goal.caps_rank(rows, cols);
}

/// Lower is better. Reads about `entries` at each level.
template <class Scalar>
double score_of(const Request<Scalar>& request, const Orders& trees, Index entries) {
  // Storage is foretold for blocks of four times the model's area, which a tolerance most often
  // gets. In a shallow tree, such blocks would be too few to tell orders apart, so they are halved.
  constexpr int least_deep = 10;
  const MatrixSource<Scalar>& source = request.source;
  const Goal& goal = request.goal;
  const Survey<Scalar> survey(source.scaled(), trees, entries, request.options.threads);
  if (scores_loss(goal, source.rows(), source.cols())) return survey.loss_at(goal.most_rank());
  const int depth = full_depth(source.rows(), source.cols());
  const int doublings = depth >= least_deep ? 2 : 1;
  const double allowance = squared(goal.tolerance.value_or(0)) * source.energy();
  return survey.storage_at(std::max(0, depth - doublings), allowance).storage;
}

template <class Scalar>
double winning_score(const Request<Scalar>& request) {
  const MatrixSource<Scalar>& source = request.source;
  return scores_loss(request.goal, source.rows(), source.cols()) || !has_compact_rival(request)
             ? std::numeric_limits<double>::infinity()
             : ratio(request.bytes_to_beat, sizeof(Scalar));
}

/// The place of the trees that score best afresh, among those whose first score is within `bar`.
inline Index best_finalist(const Shortlist& found, double bar,
                           FunctionRef<double(const Orders&)> score) {
  if (found[1].score > bar) return 0;
  Index winner = 0;
  double least = std::numeric_limits<double>::infinity();
  for (Index place = 0; place < Shortlist::places && found[place].score <= bar; ++place) {
    const double next = score(found[place].trees);
    if (next >= least) continue;
    least = next;
    winner = place;
  }
  return winner;
}

/// The whole search, which sees the matrix only through `problem` and `careful_score`.
inline void find_trees(const Problem& problem, FunctionRef<double(const Orders&)> careful_score,
                       const Proposals& earlier, double rounds, const Context& context,
                       Proposal& proposal) {
  // A score this far above the best is beyond what a small sample can get wrong.
  constexpr double doubtful = 1.25;
  // A shuffled rank-one butterfly scores far worse in its given order than on its trees. So where
  // other trees win by less than this ratio beyond doubt, the rank-one factorizer is not tried.
  constexpr double comparable = 2;
  const Orders given = given_order(problem.rows, problem.cols);
  if (problem.rows == 1 || problem.cols == 1) {  // One block holds all.
    proposal.trees = given;
    return;
  }
  Shortlist found;
  const double given_score = problem.score(given);
  found.add(given, given_score);
  for (const Proposal& other : earlier) found.add(other.trees, problem.score(other.trees));
  if (is_power_of_two(problem.rows) && is_power_of_two(problem.cols)) {
    const Orders reversed{bit_reversal(problem.rows), bit_reversal(problem.cols)};
    found.add(reversed, problem.score(reversed));
  }
  const bool finished = Attempts(problem, rounds, context, found).run();
  const double bar = doubtful * found[0].score;
  proposal.trees = found[finished ? best_finalist(found, bar, careful_score) : 0].trees;
  proposal.trees.levels.clear();
  proposal.suits_rank_one = !finished || proposal.trees == given || given_score > comparable * bar;
}

}  // namespace multiscale

/// Proposes the best trees found, or when cancelled the best so far.
template <class Scalar>
Proposals multiscale_search(const Request<Scalar>& request, const Proposals& earlier,
                            const Context& context) {
  // Eight times the sample has about a third of the scatter.
  constexpr Index careful_entries = 8 * usual_survey_entries;
  constexpr double rounding = 16 * epsilon<Scalar>;  // What the survey's own fits leave.
  const MatrixSource<Scalar>& source = request.source;
  const Options& options = request.options;
  const Index rows = source.rows();
  const Index cols = source.cols();
  const Scaled<Scalar> a = source.scaled();

  const auto score = [&](const Orders& trees) {
    return multiscale::score_of(request, trees, usual_survey_entries);
  };
  const auto careful_score = [&](const Orders& trees) {
    return multiscale::score_of(request, trees, careful_entries);
  };
  const auto rebuild = [&](Orders& trees, multiscale::Tree tree,
                           const multiscale::RowSimilarity& similarity, const Context& own) {
    multiscale::rebuild_tree(a, trees, tree, similarity, own);
  };
  const double perfect_score =
      multiscale::scores_loss(request.goal, rows, cols) ? squared(rounding) * source.energy() : 0;
  const double rounds = options.multiscale.rounds > 0 ? options.multiscale.rounds
                                                      : multiscale::usual_rounds(rows, cols);
  Proposals proposals(1);
  proposals[0].suits_sum = false;
  multiscale::find_trees(
      {rows, cols, score, perfect_score, multiscale::winning_score(request), rebuild},
      careful_score, earlier, rounds, {Random(options.seed), options.threads, context.tracker},
      proposals[0]);
  return proposals;
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
