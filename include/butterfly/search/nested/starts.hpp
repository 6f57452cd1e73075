// Guessing some pairs of lines before anything is known of the halves.
//
// Entries 2 k and 2 k + 1 of a guess are partners, and a line may be in several pairs.
#pragma once

#include <algorithm>
#include <functional>
#include <vector>

#include "butterfly/search/nested/level.hpp"
#include "butterfly/search/nested/strongest.hpp"

namespace butterfly::detail {

struct Guess {
  Indices pairs;
  std::vector<double> costs;
};

/// The cheapest partner of each of `seeds` lines, drawn from the stronger half as far as that
/// has enough. fill(seed, costs) gives the cost of every line, and takes `work` entries' time.
inline Guess cheapest_partners(const std::vector<double>& energies, Index seeds, Index work,
                               Context& context, const std::function<void(Index, double*)>& fill) {
  const Index count = length(energies);
  seeds = std::min(seeds, count);
  Indices weakest_first = first_indices(count);
  sort_by_key(weakest_first, energies);
  const Indices drawn = context.random.permutation(std::max(seeds, count / 2));
  const Indices order = context.random.permutation(count);  // Ties fall at random.
  Guess guess{Indices(2 * seeds),
              std::vector<double>(seeds, std::numeric_limits<double>::infinity())};
  context.for_ranges(seeds, work, [&](Index first, Index last) {
    std::vector<double> costs(count);
    for (Index s = first; s < last; ++s) {
      const Index seed = weakest_first[count - 1 - drawn[s]];
      fill(seed, costs.data());
      guess.pairs[2 * s] = seed;
      for (const Index line : order) {
        if (line == seed || costs[line] >= guess.costs[s]) continue;
        guess.costs[s] = costs[line];
        guess.pairs[2 * s + 1] = line;
      }
    }
  });
  return guess;
}

/// Partners have their largest entries in the same places, whatever the halves.
template <class Scalar>
Indices pairs_by_magnitude(const Lines<Scalar>& lines, Index seeds, Context& context) {
  const Index kept = std::min<Index>(lines.width, std::max<Index>(16, 32 / lines.groups()));
  std::vector<std::vector<Entry>> peaks(lines.count());
  std::vector<double> energies(lines.count(), tiny);
  context.for_ranges(lines.count(), 4 * lines.size, [&](Index first, Index last) {
    for (Index line = first; line < last; ++line) {
      const auto energy = [x = lines.at[line]](Index k) { return squared(x.get(k)); };
      for (Index at = 0; at < lines.size; at += lines.width) {
        append_strongest(at, at + lines.width, kept, energy, peaks[line]);
      }
      for (const Entry& peak : peaks[line]) energies[line] += peak.value;
      for (Entry& peak : peaks[line])
        peak.value = static_cast<float>(std::sqrt(peak.value / energies[line]));
    }
  });
  const Index work = 4 * lines.count() * lines.groups() * kept;
  return cheapest_partners(energies, seeds, work, context,
                           [&](Index seed, double* costs) {
                             std::vector<float> profile(lines.size, 0);
                             for (const Entry& peak : peaks[seed])
                               profile[peak.position] = peak.value;
                             for (Index line = 0; line < lines.count(); ++line) {
                               float overlap = 0;
                               for (const Entry& peak : peaks[line])
                                 overlap += profile[peak.position] * peak.value;
                               costs[line] = -overlap;
                             }
                           })
      .pairs;
}

/// On two straight lines a quadratic form vanishes, so x^2, x y and y^2 are dependent. The
/// determinant of their correlations is then 0, and it is near 1 for strangers.
template <class P, class Scalar>
double two_line_misfit(Planar<Scalar> x, Planar<Scalar> y, Index count) {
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

/// Against its partner, a line's entries lie on two straight lines. A sample of them shows it.
template <class Scalar>
Guess pairs_on_two_lines(const Lines<Scalar>& lines, Index seeds, Index most_positions, int roots,
                         Context& context) {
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
  context.for_ranges(lines.count(), 8 * size, [&](Index first, Index last) {
    for (Index line = first; line < last; ++line) {
      for (Index k = 0; k < size; ++k) sample[line].set(k, lines.at[line].get(positions[k]));
      compress(sample[line], size, roots, sample[line]);
      energies[line] = energy_of(sample[line], size);
    }
  });
  return cheapest_partners(
      energies, seeds, lines.count() * size, context, [&](Index seed, double* costs) {
        with_widest_pack<Scalar>(width, [&](auto pack) {
          for (Index line = 0; line < lines.count(); ++line) {
            costs[line] = 0;
            for (Index at = 0; at < size; at += width) {
              costs[line] +=
                  two_line_misfit<decltype(pack)>(sample[seed] + at, sample[line] + at, width);
            }
          }
        });
      });
}

}  // namespace butterfly::detail
