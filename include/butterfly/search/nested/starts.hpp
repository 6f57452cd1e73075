// Guessing a few pairs of lines before anything is known of the halves.
//
// Some lines are drawn as seeds, and each takes the line that passes one of two tests best:
//
// - Two directions. For partners, the points (x[k], y[k]) of a group lie on two straight lines
//   through the origin. The product of their equations is a quadratic form that vanishes, so x^2,
//   x y and y^2 are linearly dependent. A sample of positions shows that.
// - Magnitudes. Partners have their largest entries in the same places, whatever the halves.
//
// A line may be in several pairs. For m lines, a guess costs O(m N).
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

#include "butterfly/search/nested/largest.hpp"
#include "butterfly/search/nested/lines.hpp"

namespace butterfly::detail::nested {

/// No one start suits every matrix.
enum class Start {
  many_pairs,  ///< By two directions.
  one_pair,    ///< The same. Where many pairings are exact, pairs found apart do not fit together.
  magnitudes,  ///< Needs no more than the support, so it suits sparse matrices.
};

struct Guess {
  Indices pairs;
  std::vector<double> costs;
};

/// The cheapest partner of each of `seeds` lines, drawn from the stronger half as far as that
/// has enough. fill(seed, costs) gives the cost of every line, and takes `work` entries' time.
inline Guess cheapest_partners(const std::vector<double>& energies, Index seeds, Index work,
                               Context& context, FunctionRef<void(Index, double*)> fill) {
  const Index count = length(energies);
  seeds = std::min(seeds, count);
  Indices weakest_first = first_indices(count);
  sort_by_key(weakest_first, energies);
  const Indices drawn = context.random.permutation(std::max(seeds, count / 2));
  const Indices order = context.random.permutation(count);  // Ties fall at random.
  Guess guess{Indices(2 * seeds), std::vector<double>(seeds)};
  context.for_ranges(seeds, work, [&](Index first, Index last) {
    std::vector<double> costs(count);
    for (Index s = first; s < last; ++s) {
      const Index seed = weakest_first[count - 1 - drawn[s]];
      fill(seed, costs.data());
      guess.pairs[2 * s] = seed;
      guess.costs[s] = std::numeric_limits<double>::infinity();
      for (const Index line : order) {
        if (line == seed || costs[line] >= guess.costs[s]) continue;
        guess.costs[s] = costs[line];
        guess.pairs[2 * s + 1] = line;
      }
    }
  });
  return guess;
}

/// The cost is minus the cosine between two lines' magnitudes, of which only the peaks are kept.
template <class Scalar>
Guess guess_by_magnitudes(const Lines<Scalar>& lines, Index seeds, Context& context) {
  // Enough for the whole support of a sparse line, and few enough for one pass to find.
  constexpr Index least_peaks_per_group = 16;
  constexpr Index least_peaks_per_line = 32;
  constexpr Index work_per_entry = 4;  // Scalar code, against packs.
  const Index per_group =
      std::min(lines.width, std::max(least_peaks_per_group, least_peaks_per_line / lines.groups()));
  const Index per_line = per_group * lines.groups();
  std::vector<Peak> peaks(lines.count() * per_line);
  std::vector<double> energies(lines.count());
  context.for_ranges(lines.count(), work_per_entry * lines.size, [&](Index first, Index last) {
    for (Index line = first; line < last; ++line) {
      Peak* const own = &peaks[line * per_line];
      const auto energy = [x = lines[line]](Index k) { return squared(x.get(k)); };
      for (Index at = 0, k = 0; at < lines.size; at += lines.width, k += per_group) {
        find_largest(at, at + lines.width, energy, own + k, per_group);
      }
      double total = least_normal;
      for (Index k = 0; k < per_line; ++k) total += own[k].value;
      for (Index k = 0; k < per_line; ++k) {
        own[k].value = static_cast<float>(std::sqrt(own[k].value / total));
      }
      energies[line] = total;
    }
  });
  const auto fill = [&](Index seed, double* costs) {
    std::vector<float> profile(lines.size);
    for (Index k = seed * per_line; k < (seed + 1) * per_line; ++k) {
      profile[peaks[k].position] = peaks[k].value;
    }
    for (Index line = 0; line < lines.count(); ++line) {
      float overlap = 0;
      for (Index k = line * per_line; k < (line + 1) * per_line; ++k) {
        overlap += profile[peaks[k].position] * peaks[k].value;
      }
      costs[line] = -overlap;
    }
  };
  return cheapest_partners(energies, seeds, work_per_entry * length(peaks), context, fill);
}

/// The determinant of the correlations of x^2, x y and y^2. It is 0 for partners, and for unrelated
/// lines it is of the order of 1.
template <class P, class Scalar>
double two_direction_misfit(Planar<Scalar> x, Planar<Scalar> y, Index count) {
  std::array<typename P::V, 3> energies{};
  std::array<P, 3> products{};
  for (Index k = 0; k < count; k += P::lanes) {
    const P u = x.template read<P>(k);
    const P v = y.template read<P>(k);
    const std::array<P, 3> terms{u * u, u * v, v * v};
    BUTTERFLY_UNROLL
    for (int i = 0; i < 3; ++i) {
      energies[i] += terms[i].energy();
      products[i] = products[i].plus_conjugated(terms[i], terms[(i + 1) % 3]);
    }
  }
  const std::array<double, 3> energy{sum_lanes(energies[0]), sum_lanes(energies[1]),
                                     sum_lanes(energies[2])};
  const std::array<Wide<Scalar>, 3> product{products[0].sum(), products[1].sum(),
                                            products[2].sum()};
  const double volume = energy[0] * energy[1] * energy[2];
  const double overlap = squared(product[0]) * energy[2] + squared(product[1]) * energy[0] +
                         squared(product[2]) * energy[1];
  return volume > 0 ? 1 + (2 * std::real(product[0] * product[1] * product[2]) - overlap) / volume
                    : 1;
}

/// Tests at most `most_positions` positions, after taking `roots` of their magnitudes.
template <class Scalar>
Guess guess_by_directions(const Lines<Scalar>& lines, Index seeds, Index most_positions, int roots,
                          Context& context) {
  constexpr Index work_per_entry = 8;  // Scattered reads, against packs.
  const Index size = std::min(most_positions, lines.size);
  const Index width = std::min(size, lines.width);
  const Indices groups = context.random.permutation(lines.groups());
  // One position from each stretch, so that a line is read from start to end.
  const Index stretch = lines.width / width;
  Indices positions(size);
  for (Index k = 0; k < size; ++k) {
    positions[k] =
        groups[k / width] * lines.width + k % width * stretch + context.random.below(stretch);
  }
  const Columns<Scalar> sample(size, lines.count(), Uninitialized{});
  std::vector<double> energies(lines.count());
  context.for_ranges(lines.count(), work_per_entry * size, [&](Index first, Index last) {
    for (Index line = first; line < last; ++line) {
      const Planar<Scalar> from = lines[line];
      const Planar<Scalar> to = sample[line];
      for (Index k = 0; k < size; ++k) to.set(k, from.get(positions[k]));
      take_magnitude_roots(to, size, roots, to);
      energies[line] = energy_of(to, size);
    }
  });
  const auto fill = [&](Index seed, double* costs) {
    with_group_pack<Scalar>(width, [&](auto pack) {
      using P = decltype(pack);
      for (Index line = 0; line < lines.count(); ++line) {
        costs[line] = 0;
        for (Index at = 0; at < size; at += width) {
          costs[line] += two_direction_misfit<P>(sample[seed] + at, sample[line] + at, width);
        }
      }
    });
  };
  return cheapest_partners(energies, seeds, lines.count() * size, context, fill);
}

template <class Scalar>
Indices guess_pairs(const Lines<Scalar>& lines, Start start, int roots, bool thorough,
                    Context& context) {
  struct SampleSize {
    Index seeds;      // So many that the right pairs outvote the wrong ones in the cut.
    Index positions;  // A correlation over p of them is off by about 1 / sqrt(p).
  };
  constexpr SampleSize quick_sample{64, 512};
  constexpr SampleSize thorough_sample{256, 1024};
  constexpr Index seeds_for_one_pair = 4;  // In case a partner is zero, or drowned in noise.
  const SampleSize sample = thorough ? thorough_sample : quick_sample;
  if (start == Start::magnitudes) {
    return guess_by_magnitudes(lines, thorough ? lines.count() : sample.seeds, context).pairs;
  }
  const Index seeds = start == Start::one_pair ? seeds_for_one_pair : sample.seeds;
  Guess guess = guess_by_directions(lines, seeds, sample.positions, roots, context);
  if (start == Start::many_pairs) return std::move(guess.pairs);
  const auto best = std::min_element(guess.costs.begin(), guess.costs.end()) - guess.costs.begin();
  return {guess.pairs[2 * best], guess.pairs[2 * best + 1]};
}

}  // namespace butterfly::detail::nested
