// The front door: checks the input, picks a search, factors, and reports.
#pragma once

#include <chrono>
#include <optional>
#include <utility>
#include <vector>

#include "butterfly/factorization.hpp"
#include "butterfly/search/alternating.hpp"
#include "butterfly/search/chance.hpp"
#include "butterfly/search/multiscale.hpp"
#include "butterfly/search/nested.hpp"

namespace butterfly {
namespace detail {

template <class Scalar>
bool has_rank_one_shape(View<Scalar> a) {
  return a.rows == a.cols && is_power_of_two(a.rows);
}

template <class Scalar>
void check_request(View<Scalar> a, const std::optional<Orders>& trees, const Options& options) {
  const char* const function = "factorize";
  require_not_empty(function, "A", a);
  check_options(function, options);
  if (trees) {
    require_covers(function, "row_tree", length(trees->rows), a.rows, "rows");
    require_covers(function, "column_tree", length(trees->cols), a.cols, "columns");
  }
  const bool needs_model =
      options.method == Method::alternating || options.method == Method::nested;
  if (!trees && needs_model && !has_rank_one_shape(a)) {
    reject(function, "options.method is ", to_string(options.method), " and A is ", a.rows, " x ",
           a.cols,
           "; that method needs a square whose size is a power of two, so use automatic or "
           "multiscale");
  }
}

inline Tracker tracker_for(const Options& options) {
  if (!options.progress) return {};
  return Tracker([&options](const char* stage, double fraction) {
    return options.progress(Progress{stage, fraction});
  });
}

/// One call of factorize.
template <class Scalar>
class Job {
 public:
  Job(View<Scalar> a, const Options& options)
      : a_(a),
        options_(options),
        goal_{options.rank, options.tolerance},
        tracker_(tracker_for(options)) {
    if (!goal_.tolerance && !goal_.rank) goal_.rank = 1;
  }

  Factorization<Scalar> run(const std::optional<Orders>& known_trees) && {
    const auto began = std::chrono::steady_clock::now();
    if (known_trees) {
      factor({*known_trees}, tracker_.part(0, 1, "factoring"));
    } else {
      search_and_factor();
    }
    result_.tolerance = goal_.tolerance;
    if (goal_.tolerance && result_.relative_error > *goal_.tolerance)
      result_.status = Status::tolerance_not_met;
    if (tracker_.cancelled()) result_.status = Status::cancelled;
    until_cancelled([&] { tracker_.part(1, 1, "done").report(); });
    result_.seconds =
        std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count();
    return std::move(result_);
  }

 private:
  bool is_rank_one() const { return has_rank_one_shape(a_) && goal_.rank == 1 && !goal_.tolerance; }

  Scaled<Scalar> scaled() {
    if (!scale_) scale_ = checked_scale("factorize", "A", a_);
    return {a_, *scale_};
  }

  double energy() {
    if (!energy_) energy_ = energy_of(scaled());
    return *energy_;
  }

  void search_and_factor() {
    constexpr double search_share = 0.95;
    const Tracker searching = tracker_.part(0, search_share, "searching");
    const Tracker factoring = tracker_.part(search_share, 1, "factoring");
    Method method = options_.method;
    if (method == Method::automatic && is_rank_one()) method = Method::nested;
    result_.method = method == Method::automatic ? Method::multiscale : method;
    if (method == Method::alternating || method == Method::nested) {
      SearchOutcome found = method == Method::nested
                                ? nested_search(scaled(), options_, searching)
                                : alternating_search(scaled(), options_, searching);
      result_.levels = std::move(found.levels);
      if (!found.consistent) result_.status = Status::inconsistent_partitions;
      factor({found.trees}, factoring);
      return;
    }

    constexpr double nested_share = 0.1;
    std::vector<Orders> hints{given_order(a_.rows, a_.cols)};
    if (method == Method::automatic && has_rank_one_shape(a_)) {
      // An exact structure seldom needs more attempts, and a smooth kernel would take them all.
      Options brief = options_;
      if (brief.nested.attempts == 0 && a_.rows > 256)
        brief.nested.attempts = a_.rows > 1024 ? 1 : 2;
      hints.push_back(nested_search(scaled(), brief, searching.part(0, nested_share)).trees);
      if (!given_order_stores_less() && takes_rank_one(hints.back())) {
        result_.method = Method::nested;
        return;
      }
    }
    if (is_power_of_two(a_.rows) && is_power_of_two(a_.cols))
      hints.push_back({bit_reversal(a_.rows), bit_reversal(a_.cols)});
    factor(MultiscaleSearch<Scalar>(scaled(), energy(), goal_, options_,
                                    searching.part(nested_share, 1))
               .run(hints),
           factoring);
  }

  /// Than the rank-one model, or nearly so, without being of that model itself.
  bool given_order_stores_less() {
    constexpr double doubt = 1.25;  // The survey can be off by this much.
    if (!goal_.tolerance) return false;
    const Orders given = given_order(a_.rows, a_.cols);
    if (rank_one_factors(a_, scale_, given, options_.threads).relative_error <= *goal_.tolerance)
      return false;
    const int depth = ceil_log2(a_.rows);
    const Survey<Scalar> survey(scaled(), given, Index{1} << 16, options_.threads);
    const double storage =
        survey.least_storage(depth, squared(*goal_.tolerance) * energy()).storage;
    return storage < static_cast<double>(a_.rows * a_.cols) &&
           storage < doubt * 2 * static_cast<double>(a_.rows * depth);
  }

  /// Takes the tuned form of the rank-one model, with its `solve`, if that is what was asked for,
  /// or if it is good enough and general factors would not be far smaller.
  bool takes_rank_one(const Orders& trees) {
    if (!has_rank_one_shape(a_)) return false;
    RankOneFactors<Scalar> factors = rank_one_factors(a_, scale_, trees, options_.threads);
    if (!is_rank_one()) {
      const double rounding = 8 * epsilon<Scalar>;
      if (factors.relative_error >
          (goal_.tolerance ? 0.999 * *goal_.tolerance - rounding : rounding))
        return false;
      // The general form of the same factors stores a little over half as much.
      const double far_smaller = 0.35 * static_cast<double>(2 * factors.network.own.size());
      const Survey<Scalar> survey(scaled(), trees, Index{1} << 16, options_.threads);
      const double allowance = squared(goal_.tolerance.value_or(0)) * energy();
      if (goal_.tolerance &&
          survey.least_storage(ceil_log2(a_.rows), allowance).storage < far_smaller)
        return false;
    }
    keep({ButterflyMatrix<Scalar>(std::move(factors.network)), factors.relative_error,
          std::move(factors.levels)},
         trees);
    result_.structure_found = beats_chance(a_.rows, is_complex<Scalar>, result_.relative_error);
    return true;
  }

  /// Keeps the best of the candidates. A cancelled search still gets the factors of its best trees.
  void factor(const std::vector<Orders>& candidates, const Tracker& stretch) {
    const Tracker tracker = tracker_.cancelled() ? Tracker() : stretch;
    until_cancelled([&] { tracker.report(); });
    if (is_rank_one() || candidates.size() == 1) {
      const auto error_of = [&](const Orders& trees) {
        return rank_one_factors(a_, scale_, trees, options_.threads).relative_error;
      };
      const bool last_wins =
          candidates.size() > 1 && error_of(candidates.back()) < error_of(candidates.front());
      if (takes_rank_one(last_wins ? candidates.back() : candidates.front())) return;
    }
    GeneralFactorizer<Scalar> factorizer(scaled(), energy(), goal_, options_.threads);
    Index winner = 0;
    for (Index k = 0; k < length(candidates); ++k) {
      const bool finished = until_cancelled(
          [&] { factorizer.offer(candidates[k], tracker.step(k, length(candidates))); });
      if (factorizer.last_offer_won()) winner = k;
      if (!finished) break;
    }
    keep(std::move(factorizer).take(candidates[winner]), candidates[winner]);
    result_.structure_found = (goal_.tolerance ? storage_beats_chance : error_beats_chance)(
        product_of(a_.rows, a_.cols), result_.matrix.parameter_count(), is_complex<Scalar>,
        result_.relative_error);
  }

  void keep(Factors<Scalar> factors, const Orders& trees) {
    result_.matrix = std::move(factors.matrix);
    result_.relative_error = factors.relative_error;
    result_.level_reports = std::move(factors.levels);
    result_.row_tree = ClusterTree::from_order(trees.rows);
    result_.column_tree = ClusterTree::from_order(trees.cols);
  }

  View<Scalar> a_;
  const Options& options_;
  Goal goal_;
  Tracker tracker_;
  std::optional<RealOf<Scalar>> scale_;  // Unset until the entries have been checked.
  std::optional<double> energy_;
  Factorization<Scalar> result_;
};

template <class Scalar>
Factorization<Scalar> factorize_view(View<Scalar> a, const std::optional<Orders>& known_trees,
                                     const Options& options) {
  check_request(a, known_trees, options);
  return Job<Scalar>(a, options).run(known_trees);
}

}  // namespace detail

/// Searches for the row and column trees of A, and factors it as Q^T X1 ... XL P.
///
/// A is any dense Eigen expression, and is not copied if it is stored. A matrix without structure
/// is no error: the result says so. Throws std::invalid_argument for an empty matrix, an entry
/// that is not finite, or a bad option.
template <class Derived>
Factorization<typename Derived::Scalar> factorize(const Eigen::DenseBase<Derived>& a,
                                                  const Options& options = {}) {
  const auto& storage = detail::stored(a);
  return detail::factorize_view(detail::view_of(storage), std::nullopt, options);
}

/// Factors A with known trees, in O(N^2). Also throws when their sizes are not those of A.
template <class Derived>
Factorization<typename Derived::Scalar> factorize(const Eigen::DenseBase<Derived>& a,
                                                  const ClusterTree& row_tree,
                                                  const ClusterTree& column_tree,
                                                  const Options& options = {}) {
  const auto& storage = detail::stored(a);
  return detail::factorize_view(detail::view_of(storage),
                                detail::Orders{row_tree.order(), column_tree.order()}, options);
}

}  // namespace butterfly
