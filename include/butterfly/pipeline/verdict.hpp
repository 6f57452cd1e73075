// The verdict: whether a result shows structure, or independent entries would have done as well.
//
// search/chance.hpp knows what white noise reaches. Other independent entries reach more, by their
// mean and by their largest values, so the error is first taken relative to what those leave
// (noise_model.hpp). Most results pass on a tiny sample, and only a doubtful one gets larger ones.
//
// A matrix that is no butterfly by this test may still be sparse or of low rank. It is called so
// only if that form alone meets the tolerance in under a quarter of the dense matrix's bytes.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "butterfly/factor/request.hpp"
#include "butterfly/factor/terms/pruning.hpp"
#include "butterfly/factorization.hpp"
#include "butterfly/pipeline/noise_model.hpp"
#include "butterfly/search/chance.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// The share of the dense bytes below which a sparse or low-rank form counts as structure.
inline constexpr double simple_form_share = 0.25;

/// Whether the rows have their largest entries in more different columns than independent entries
/// would, as a permutation or a kernel with a sharp diagonal has. Chance leaves a share 1/e of the
/// columns of a square without one, and a scaling leaves more.
template <class Scalar>
bool peaks_are_spread(View<Scalar> a) {
  constexpr double least_share = 0.9;
  constexpr Index least_size = 8;  // Where chance reaches that share once in 400 times.
  if (a.rows > a.cols) a = a.transposed();
  if (a.rows < least_size ||
      least_share * static_cast<double>(a.cols) > static_cast<double>(a.rows))
    return false;
  std::vector<double> largest(a.rows, 0.0);
  Indices peaks(a.rows, 0);
  for (Index j = 0; j < a.cols; ++j) {
    for (Index i = 0; i < a.rows; ++i) {
      if (largest_part(a(i, j)) <= largest[i]) continue;
      largest[i] = largest_part(a(i, j));
      peaks[i] = j;
    }
  }
  Indices has_peak(a.cols, 0);
  for (const Index j : peaks) has_peak[j] = 1;
  const Index columns = std::accumulate(has_peak.begin(), has_peak.end(), Index{0});
  return static_cast<double>(columns) >= least_share * static_cast<double>(a.rows);
}

template <class Scalar>
class StructureTest {
 public:
  StructureTest(const Request<Scalar>& request, const Candidate<Scalar>& result)
      : source_(request.source),
        goal_(request.goal),
        result_(result),
        facts_(Stored::form(result.matrix)->facts()),
        error_(result.misfit.error),
        tolerance_(goal_.tolerance.value_or(source_.exact_error())) {}

  Structure structure() const {
    // Only a rough fit is mended and still misses.
    if (error_ >= 1 || (result_.is_mended && error_ > tolerance_)) return Structure::none;
    const bool may_be_simple =
        error_ <= tolerance_ && (!goal_.tolerance || is_small(static_cast<double>(facts_.bytes)));
    if (result_.misfit.typical_entry == 0) {
      return is_small(bytes_of_row_starts()) ? Structure::sparse : Structure::none;
    }
    if (result_.kind == FactorKind::pruned) return Structure::none;
    if (result_.kind == FactorKind::sparse)
      return may_be_simple ? Structure::sparse : Structure::none;
    if (may_be_simple && result_.kind == FactorKind::low_rank && beats_white_noise(error_))
      return Structure::low_rank;
    // Independent entries have no distant blocks of low rank, however their sizes vary.
    constexpr double close_fit = 0.01;
    if (result_.kind == FactorKind::hierarchical && error_ <= std::max(tolerance_, close_fit) &&
        beats_white_noise(error_))
      return Structure::hierarchical;
    if (!may_be_simple && !beats_white_noise(error_)) return Structure::none;
    for (const Step step : steps) {
      const Sample sample(source_, step.side, result_.misfit.typical_entry, Random(step.side));
      const bool is_last =
          sample.is_whole() || step.side == steps.back().side ||
          source_.entries_left() < product_of(growth * step.side, growth * step.side);
      if (beats_independent_entries(sample, catchable_share(sample),
                                    sample.is_whole() ? 1 : step.doubt)) {
        return by_kind();
      }
      if (is_last) return last_resort(sample, may_be_simple);
    }
    return Structure::none;
  }

 private:
  using Sample = EntrySample<Wide<Scalar>>;

  /// A sample's side, and the factor by which the error must beat its mark unless the sample
  /// is the whole matrix. The factors cover the scatter of a sample of that side.
  struct Step {
    Index side;
    double doubt;
  };
  static constexpr Index growth = 6;
  /// The first costs a few percent of the quickest factorization at N = 1024.
  static constexpr std::array<Step, 3> steps{
      {{32, 2.5}, {32 * growth, 1.3}, {32 * growth * growth, 1.1}}};

  Structure by_kind() const {
    if (result_.kind == FactorKind::hierarchical) return Structure::hierarchical;
    return result_.kind == FactorKind::sum || result_.is_mended ? Structure::sum
                                                                : Structure::butterfly;
  }

  bool is_small(double bytes) const {
    return bytes < simple_form_share * source_.entry_count() * sizeof(Scalar);
  }
  double bytes_of_row_starts() const { return product_of(source_.rows() + 1, sizeof(int)); }

  bool beats_white_noise(double error) const {
    return (goal_.tolerance ? storage_beats_chance : error_beats_chance)(
        source_.entry_count(), facts_.free_parameter_count, is_complex<Scalar>, error);
  }

  /// Of the entries, those that the fit could have caught one by one, wherever they stood.
  double catchable_share(const Sample& sample) const {
    // General factors pick their columns freely, so each scalar can catch one. The rank-one model
    // has fixed supports, and its freedom grows with the levels. On noise of sizes 16 to 128, its
    // search did as well as up to 2.5 entries in each row, where a few lines held the large ones.
    constexpr double catch_per_level = 0.25;
    constexpr double gathered_catch_per_level = 0.5;
    constexpr double least_gathered_catch = 3;
    constexpr double most_at_rank_one = 0.25;  // Its smallest sizes must keep entries to judge by.
    const double scalars = static_cast<double>(facts_.free_parameter_count) / source_.entry_count();
    if (result_.kind == FactorKind::tiling || (!goal_.is_rank_one() && !facts_.has_direct_solve))
      return scalars;
    const Index side = std::min(source_.rows(), source_.cols());
    const int levels = ceil_log2(side);
    const double per_row = sample.has_even_lines()
                               ? catch_per_level * levels
                               : std::max(least_gathered_catch, gathered_catch_per_level * levels);
    return std::min({scalars, per_row / static_cast<double>(side), most_at_rank_one});
  }

  bool beats_independent_entries(const Sample& sample, double caught, double doubt) const {
    if (!beats_white_noise(error_)) return false;
    // White noise's error is so near 1 at large sizes that the least scatter would pass for a gain.
    constexpr double clearly_below_one = 0.9;
    // White noise has large entries and a leading term too, and its mark already allows for them.
    const double remaining = sample.unexplained_energy(sample.share_at_most(caught)) /
                             white_noise_remainder(caught, is_complex<Scalar>) /
                             sample.white_noise_beyond_rank_one();
    if (!(remaining > 0)) return false;
    // An exact fit is no evidence where nothing but rounding remained to be explained.
    const double error =
        doubt * std::max(error_, source_.exact_error()) / std::sqrt(std::min(1.0, remaining));
    return error < clearly_below_one && beats_white_noise(error);
  }

  Structure last_resort(const Sample& sample, bool may_be_simple) const {
    const View<Scalar>* const a = source_.in_memory();
    if (a != nullptr && beats_independent_entries(sample, 0, 1) && peaks_are_spread(*a)) {
      return by_kind();
    }
    if (!may_be_simple) return Structure::none;
    const double room =
        simple_form_share * sizeof(Scalar) - bytes_of_row_starts() / source_.entry_count();
    if (room > 0 && tolerance_ <= small_pruning_error &&
        sample.pruned_energy(room / (sizeof(Scalar) + sizeof(int))) <= squared(tolerance_)) {
      return Structure::sparse;
    }
    const bool has_rank_one = sample.unexplained_energy(0) <= squared(tolerance_);
    return has_rank_one && is_small(product_of(source_.rows() + source_.cols(), sizeof(Scalar)))
               ? Structure::low_rank
               : Structure::none;
  }

  const MatrixSource<Scalar>& source_;
  Goal goal_;
  const Candidate<Scalar>& result_;
  const FormFacts& facts_;
  double error_;
  double tolerance_;
};

/// A budget that ends before the first sample leaves the structure unproven.
template <class Scalar>
Structure structure_of(const Request<Scalar>& request, const Candidate<Scalar>& result) try {
  return StructureTest<Scalar>(request, result).structure();
} catch (const OverBudget&) {
  return Structure::none;
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
