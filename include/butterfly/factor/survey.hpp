// What a factorization would store or lose, foretold from a sample of its blocks.
//
// At each level, the survey draws some blocks, and from each a square of evenly spread rows and
// columns. Pivoted QR gives the rank that the sample needs to stay within the block's share of the
// allowance. From the mean ranks follows the storage, since a block that keeps k of its m inputs
// stores k (m - k) scalars, and has 2 k inputs at the next level.
//
// It reads a fixed number of entries at each level, whatever the size of the matrix. It is good to
// a few percent where all blocks are alike, and misses a few blocks of high rank, as on a diagonal.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "butterfly/detail/random.hpp"
#include "butterfly/detail/threads.hpp"
#include "butterfly/linalg/low_rank.hpp"
#include "butterfly/structure/levels.hpp"
#include "butterfly/structure/orders.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// The entries at each level that tell apart trees whose storage differs by a few percent.
inline constexpr Index usual_survey_entries = Index{1} << 16;

struct Forecast {
  Levels levels;
  double storage;  ///< In scalars.
};

/// It reads the same places of any two trees, so it compares them fairly, and needs no seed.
template <class Scalar>
class Survey {
 public:
  /// Reads about `entries` at each level.
  Survey(Scaled<Scalar> a, const Orders& trees, Index entries, int threads)
      : a_(a),
        trees_(trees),
        entries_(entries),
        threads_(threads_for(a.view.rows * a.view.cols, threads)) {}

  /// The energy that the blocks of all levels have beyond this rank.
  double loss_at(Index rank) const {
    const Levels levels = levels_for_rank(a_.view.rows, a_.view.cols, rank);
    constexpr Index side_per_rank = 4;     // A smaller sample would hide most of the loss.
    constexpr Index spare_directions = 2;  // With which the rotations find the leading ones.
    double lost = 0;
    for (int level = levels.first; level <= levels.last; ++level) {
      const auto loss_of = [&](const Sampled& block) {
        return LowRankFitter<Scalar>()
                   .fit(block.entries, 0, rank + spare_directions, one_sweep)
                   .energy_beyond(rank) *
               block.weight;
      };
      lost += measure(levels.depth, level, side_per_rank * rank, loss_of).mean;
    }
    return std::ldexp(lost, levels.depth);
  }

  /// With `allowance` to leave out, and 2^depth blocks at each level.
  BUTTERFLY_OUTLINE Forecast storage_at(int depth, double allowance) const {
    constexpr double usual_levels = 4;  // About as many share the allowance in a sweep.
    // Below this share of a block's side, a level shrinks the data enough to be worth its factor.
    constexpr double shrinks = 0.97;
    const double share = std::ldexp(allowance / usual_levels, -depth);
    const auto rows = static_cast<double>(a_.view.rows);
    const auto cols = static_cast<double>(a_.view.cols);
    Forecast forecast{{depth, depth + 1, -1}, 0};
    double inputs = std::ldexp(cols, -depth);
    for (int level = 0; level <= depth; ++level) {
      const Moments rank =
          measure(depth, level, 0, [&](const Sampled& block) { return rank_of(block, share); });
      const double kept = std::min(rank.mean, inputs);
      if (kept < shrinks * std::min(inputs, std::ldexp(rows, -level))) {
        forecast.levels.first = std::min(forecast.levels.first, level);
        forecast.levels.last = level;
      }
      // A block of high rank has many inputs too, so uneven ranks cost more than their mean.
      const double uneven = rank.mean > 0 ? rank.mean_square / squared(rank.mean) : 1;
      forecast.storage += std::ldexp(uneven * kept * (inputs - kept), depth);
      inputs = 2 * kept;
    }
    forecast.storage = std::min(forecast.storage + rows * inputs / 2, rows * cols);
    return forecast;
  }

  /// The depth that stores least, downhill from `start`. Fewer, larger blocks than the model's
  /// often do, as their rank grows more slowly than their size.
  Forecast least_storage(int start, double allowance) const {
    // Larger blocks also make a faster product, so they win a near tie.
    constexpr double near_tie = 1.02;
    const int deepest = full_depth(a_.view.rows, a_.view.cols);
    start = std::clamp(start, 0, deepest);
    const auto price = [&](const Forecast& f) {
      return f.storage * std::pow(near_tie, f.levels.depth);
    };
    const auto dense = static_cast<double>(a_.view.rows * a_.view.cols);
    Forecast best = storage_at(start, allowance);
    for (const int step : {-1, 1}) {
      for (int depth = start + step; depth >= 0 && depth <= deepest; depth += step) {
        const Forecast next = storage_at(depth, allowance);
        if (next.storage >= dense || price(next) >= price(best)) break;
        best = next;
      }
      if (best.levels.depth != start) break;
    }
    // A low rank overall need not show in small blocks.
    if (best.levels.depth > 0) {
      const Forecast whole = storage_at(0, allowance);
      if (whole.storage < best.storage) best = whole;
    }
    return best;
  }

 private:
  struct Sampled {
    Columns<Scalar> entries;
    double weight;    // The block's entries for each one here.
    Index full_rank;  // Of the block.
  };
  struct Moments {
    double mean;
    double mean_square;
  };

  /// A rank that varies smoothly with the allowance, so that small gains show.
  static double rank_of(const Sampled& block, double share) {
    const double enough = share / block.weight;
    const Index side = std::min(block.entries.rows(), block.entries.count());
    const std::vector<double> left = pivoted_qr(block.entries, enough, side);
    const Index steps = length(left) - 1;
    // A sample of nearly full rank says nothing of where the block's rank ends.
    constexpr double nearly_full = 0.8;
    if (side<block.full_rank&& static_cast<double>(steps)> nearly_full * static_cast<double>(side))
      return static_cast<double>(block.full_rank);
    if (steps == 0 || left[steps] >= enough || steps == block.full_rank)
      return static_cast<double>(steps);
    // A steeper fall, as at an exact rank, counts as this one, so that it stays nearly a whole
    // step.
    constexpr double steepest_fall = 10;
    const double after = std::max(left[steps], enough / steepest_fall);
    return static_cast<double>(steps) -
           std::log(enough / after) / std::log(left[steps - 1] / after);
  }

  Moments measure(int depth, int level, Index least_side,
                  FunctionRef<double(const Sampled&)> value_of) const {
    constexpr Index usual_side = 96;  // Of a sample, which must be well above the rank.
    constexpr Index share_for_sides =
        8;  // Few, large blocks get larger samples, of this share of all.
    const Index blocks = power_of_two(depth);
    const Index side =
        std::max(least_side, static_cast<Index>(std::sqrt(std::max(
                                 usual_side * usual_side, entries_ / blocks / share_for_sides))));
    const Index area = std::min(side, node_span(a_.view.rows, level, 0).count) *
                       std::min(side, node_span(a_.view.cols, depth - level, 0).count);
    constexpr Index least_area = 256;  // What a block costs however small it is.
    const Index count = std::clamp<Index>(entries_ / std::max(area, least_area), 1, blocks);
    Random random = Random(depth).fork(level);
    const Indices numbers = random.permutation(blocks);
    std::vector<double> values(count);
    parallel_for(count, threads_, [&](Index k) {
      Random own = random.fork(k);
      const Span down = node_span(a_.view.rows, level, numbers[k] >> (depth - level));
      const Span across = node_span(a_.view.cols, depth - level, numbers[k]);
      if (down.count == 0 || across.count == 0) return;
      const Indices rows = stratified_sample(trees_.rows, down, side, own);
      const Indices cols = stratified_sample(trees_.cols, across, side, own);
      Sampled block{{},
                    static_cast<double>(down.count * across.count) /
                        static_cast<double>(length(rows) * length(cols)),
                    std::min(down.count, across.count)};
      block.entries.gather(a_, rows.data(), length(rows), cols.data(), length(cols));
      values[k] = value_of(block);
    });
    Moments moments{0, 0};
    for (const double value : values) {
      moments.mean += value / static_cast<double>(count);
      moments.mean_square += value * value / static_cast<double>(count);
    }
    return moments;
  }

  Scaled<Scalar> a_;
  const Orders& trees_;
  Index entries_;
  int threads_;
};

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
