// The front door for a matrix that is given by a function for its entries.
#pragma once

#include <chrono>
#include <optional>
#include <type_traits>
#include <utility>
#include <vector>

#include "butterfly/factor/sampled/estimate.hpp"
#include "butterfly/factor/sampled/rank_one.hpp"
#include "butterfly/factorize.hpp"
#include "butterfly/search/sampled/exact.hpp"
#include "butterfly/search/sampled/smooth.hpp"

namespace butterfly {
namespace detail {

/// One call of factorize_entries.
template <class Scalar>
class EntriesJob {
 public:
  using Field = Wide<Scalar>;

  EntriesJob(EntrySource<Field>& source, const Options& options)
      : source_(source),
        options_(options),
        threads_(options.concurrent_entries ? options.threads : 1),
        random_(options.seed),
        tracker_(tracker_for(options)) {}

  Factorization<Scalar> run(const std::optional<Orders>& known) && {
    const auto began = std::chrono::steady_clock::now();
    const Orders start = known ? *known : given_order(source_.rows(), source_.cols());
    keep(ButterflyMatrix<Scalar>(zero_chain<Scalar>(start.cols, start.rows)), start, 1);
    if (!known) result_.method = Method::automatic;
    try {
      if (is_small()) {
        read_whole(known);
      } else {
        source_.find_scale(next_random());
        sample(start, known.has_value());
      }
    } catch (const OverBudget&) {
      result_.status = Status::budget_exhausted;
    } catch (const Cancelled&) {
      result_.status = Status::cancelled;
    }
    result_.error_is_estimate = true;
    result_.tolerance = options_.tolerance;
    result_.entries_read = source_.entries_read();
    until_cancelled([&] { tracker_.part(1, 1, "done").report(); });
    result_.seconds =
        std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count();
    return std::move(result_);
  }

 private:
  /// The rows, and as many columns, on which an error is estimated.
  static constexpr Index checked_lines = 16;

  Random next_random() { return Random(random_.bits()); }
  Context context(double from, double to) {
    return {next_random(), threads_, tracker_.part(from, to, "searching")};
  }
  bool has_rank_one_shape() const {
    return source_.rows() == source_.cols() && is_power_of_two(source_.rows());
  }
  double entry_count() const { return product_of(source_.rows(), source_.cols()); }
  bool wants_rank_one() const { return options_.rank.value_or(1) == 1 && !options_.tolerance; }

  /// Up to these sizes, sampling would read about as many entries as there are.
  bool is_small() const {
    const Index side = wants_rank_one() ? 256 : 1024;
    const Index shorter = std::min(source_.rows(), source_.cols());
    return shorter <= 2 * checked_lines || entry_count() <= product_of(side, side);
  }

  void read_whole(const std::optional<Orders>& known) {
    const double entries = entry_count();
    source_.require_entries(entries);
    source_.require_bytes(5 * entries * sizeof(Field));
    typename EntrySource<Field>::Block block{
        first_indices(source_.rows()), first_indices(source_.cols()), {}};
    source_.read(block);
    const std::vector<Scalar> a(block.entries.data(), block.entries.data() + block.entries.size());
    block = {};
    result_ = factorize_view<Scalar>({a.data(), source_.rows(), source_.cols(), 1, source_.rows()},
                                     known, options_);
    tracker_ = {};  // That call has reported to the end.
  }

  void keep(ButterflyMatrix<Scalar> matrix, const Orders& trees, double error) {
    // The chance error is nearer to one than an estimate can resolve.
    constexpr double clearly_below_one = 0.9;
    const Index freedom =
        matrix.has_direct_solve() ? matrix.parameter_count() / 2 : matrix.parameter_count();
    result_.structure_found = error < clearly_below_one &&
                              (options_.tolerance ? storage_beats_chance : error_beats_chance)(
                                  entry_count(), freedom, is_complex<Scalar>, error);
    result_.matrix = std::move(matrix);
    result_.relative_error = error;
    result_.row_tree = ClusterTree::from_order(trees.rows);
    result_.column_tree = ClusterTree::from_order(trees.cols);
  }

  /// Estimates the error on fresh lines, and keeps the operator if it is the best so far.
  double offer(ButterflyMatrix<Scalar> matrix, const Orders& trees) {
    const double error =
        estimate_norms(source_, &matrix, checked_lines, next_random()).relative_error();
    if (error < result_.relative_error) keep(std::move(matrix), trees, error);
    return error;
  }

  void offer_network(const Orders& trees, double from, double to) {
    offer(ButterflyMatrix<Scalar>(sampled_network<Scalar>(source_, trees, next_random(), threads_,
                                                          tracker_.part(from, to, "factoring"))),
          trees);
  }

  bool is_nearly_dense() const {
    return static_cast<double>(result_.matrix.parameter_count()) > 0.95 * entry_count();
  }

  void sample(const Orders& start, bool known) {
    // Entries that were rounded to single precision fit about this well.
    constexpr double exact = 1e-5;
    const double rank_one_share = wants_rank_one() ? 0.9 : 0.2;
    if (has_rank_one_shape() && (!known || wants_rank_one())) {
      const std::optional<Orders> found =
          known ? start : ExactSearch<Field>(source_, context(0, rank_one_share / 2)).run();
      if (found) offer_network(*found, known ? 0 : rank_one_share / 2, rank_one_share);
      if (result_.relative_error <= options_.tolerance.value_or(exact)) return;
    }
    if (!known) {
      std::optional<Orders> found =
          SmoothSearch<Field>(source_, context(rank_one_share, rank_one_share + 0.05)).run();
      const Random places = next_random();
      if (found && roughness(source_, *found, places) >= roughness(source_, start, places))
        found.reset();
      factor(found ? *found : start, rank_one_share + 0.05);
    } else if (!has_rank_one_shape() || !wants_rank_one()) {
      factor(start, 0);
    }
    if (options_.tolerance && result_.relative_error > *options_.tolerance) {
      result_.status = Status::tolerance_not_met;
    } else if (options_.tolerance ? is_nearly_dense() : !result_.structure_found) {
      result_.status = Status::budget_exhausted;
    }
  }

  void factor(const Orders& trees, double from) {
    if (has_rank_one_shape() && wants_rank_one()) return offer_network(trees, from, 1);
    constexpr int most_tries = 3;
    // Blocks of four times the model's area store about the least for an oscillatory kernel.
    const int depth =
        full_depth(source_.rows(), source_.cols()) - (options_.rank || !options_.tolerance ? 0 : 2);
    const double tolerance = options_.tolerance.value_or(0);
    const double matrix =
        estimate_norms<Scalar>(source_, nullptr, checked_lines / 2, next_random()).matrix;
    // Below the entries' own rounding there is only noise to fit, whose rank is full.
    const double least = squared(2 * epsilon<Scalar>) * matrix;
    SkeletonRules rules{depth, options_.rank.value_or(options_.tolerance ? Index{1} << 30 : 1),
                        squared(tolerance) * matrix / depth};
    Tracker rest = tracker_.part(from, 1, "factoring");
    for (int k = 0; k < most_tries; ++k, rest = rest.part(0.8, 1)) {
      rules.mean_square = std::max(rules.mean_square, least);
      BlockChain<Field> chain = SkeletonSweep<Field>(source_, trees, rules, next_random(), threads_)
                                    .run(rest.part(0, 0.8));
      ButterflyMatrix<Scalar> b;
      if constexpr (std::is_same_v<Scalar, Field>) {
        b = ButterflyMatrix<Scalar>(std::move(chain));
      } else {
        b = ButterflyMatrix<Scalar>(cast_chain<Scalar>(chain));
      }
      const double before = result_.relative_error;
      const double error = offer(std::move(b), trees);
      // An error that a tighter fit does not lower comes from the cap, or from what the samples
      // miss.
      if (error <= tolerance || rules.mean_square == least || (k > 0 && error > 0.7 * before))
        return;
      rules.mean_square *= std::clamp(squared(0.7 * tolerance / error), 1e-3, 0.5);
    }
  }

  EntrySource<Field>& source_;
  const Options& options_;
  int threads_;
  Random random_;
  Tracker tracker_;
  Factorization<Scalar> result_;
};

template <class Scalar>
Factorization<Scalar> factorize_source(Index rows, Index cols,
                                       typename EntrySource<Wide<Scalar>>::Fill fill,
                                       const std::optional<Orders>& known, const Options& options) {
  const char* const function = "factorize_entries";
  constexpr Index largest = std::numeric_limits<int>::max();
  constexpr Index usual_entries_per_line = 4096;
  require_between(function, "rows", rows, 1, largest);
  require_between(function, "cols", cols, 1, largest);
  check_options(function, options);
  if (known) {
    require_covers(function, "row_tree", length(known->rows), rows, "rows");
    require_covers(function, "column_tree", length(known->cols), cols, "columns");
  } else if (options.method != Method::automatic) {
    reject(function, "options.method is ", to_string(options.method),
           ", which needs the whole matrix; it must be automatic");
  }
  const Index most_entries = options.sampling.max_entries.value_or(saturated(
      product_of(usual_entries_per_line, rows) + product_of(usual_entries_per_line, cols)));
  EntrySource<Wide<Scalar>> source(rows, cols, std::move(fill), most_entries,
                                   options.sampling.max_bytes);
  return EntriesJob<Scalar>(source, options).run(known);
}

/// Either form of the user's callback, as one that fills a block in double precision.
template <class Scalar, class Callback>
typename EntrySource<Wide<Scalar>>::Fill as_fill(Callback& callback) {
  static_assert(is_supported_scalar<Scalar>,
                "butterfly works on float, double, std::complex<float> and std::complex<double>");
  return [&callback](const Indices& rows, const Indices& cols, Matrix<Wide<Scalar>>& block) {
    if constexpr (std::is_invocable_v<Callback&, Index, Index>) {
      for (Index j = 0; j < length(cols); ++j) {
        for (Index i = 0; i < length(rows); ++i)
          block(i, j) = static_cast<Scalar>(callback(rows[i], cols[j]));
      }
    } else {
      static_assert(
          std::is_invocable_v<Callback&, const Indices&, const Indices&, UserMatrix<Scalar>&>,
          "the callback must be entry(i, j) or fill(row_indices, column_indices, block)");
      UserMatrix<Scalar> own(block.rows(), block.cols());
      std::fill_n(own.data(), own.size(), std::numeric_limits<RealOf<Scalar>>::quiet_NaN());
      callback(rows, cols, own);
      if (own.rows() != block.rows() || own.cols() != block.cols()) {
        reject("factorize_entries", "fill made its block ", own.rows(), " x ", own.cols(),
               "; it must stay ", block.rows(), " x ", block.cols());
      }
      for (Index j = 0; j < own.cols(); ++j) {
        for (Index i = 0; i < own.rows(); ++i) block(i, j) = own(i, j);
      }
    }
  };
}

}  // namespace detail

/// Searches for the trees of a matrix that is too large to store, and factors it.
///
/// `entry` is either entry(i, j), or fill(row_indices, column_indices, block), which gets two
/// std::vector<Index> and sets every entry of an Eigen matrix of their sizes. Indices are the
/// user's own. It is called from the caller's thread alone, unless options.concurrent_entries is
/// set, and an exception from it reaches the caller. The error is estimated on fresh rows and
/// columns. Throws std::invalid_argument for a bad size or option, or an entry that is not finite.
template <class Scalar, class Callback>
Factorization<Scalar> factorize_entries(Index rows, Index cols, Callback&& entry,
                                        const Options& options = {}) {
  return detail::factorize_source<Scalar>(rows, cols, detail::as_fill<Scalar>(entry), std::nullopt,
                                          options);
}

/// The same with known trees.
template <class Scalar, class Callback>
Factorization<Scalar> factorize_entries(Index rows, Index cols, Callback&& entry,
                                        const ClusterTree& row_tree, const ClusterTree& column_tree,
                                        const Options& options = {}) {
  return detail::factorize_source<Scalar>(rows, cols, detail::as_fill<Scalar>(entry),
                                          detail::Orders{row_tree.order(), column_tree.order()},
                                          options);
}

}  // namespace butterfly
