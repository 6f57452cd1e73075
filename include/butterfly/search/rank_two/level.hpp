// One level of a butterfly of rank two, and the step from it to the next.
//
// Each group of lines has rank two on each node of the lines across. On two sibling nodes together,
// a group falls into two planes, which are its halves. On a half, siblings span the same plane.
//
// 1. Find a seed node's sibling: the node with which the fullest plane appears in some group.
// 2. Halve every group on those two.
// 3. Pair all nodes by their planes on a few halves.
//
// A step reads a bounded number of entries for each line.
#pragma once

#include <algorithm>
#include <limits>
#include <optional>
#include <utility>
#include <vector>

#include "butterfly/search/rank_two/planes.hpp"
#include "butterfly/source/lines.hpp"
#include "butterfly/structure/levels.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail::rank_two {

using Groups = std::vector<Indices>;

/// Enough that a set of two directions, half and half, all but surely shows both.
inline constexpr Index sampled_lines = 16;

inline Indices some_of(const Indices& lines, Random& random) {
  return stratified_sample(lines, {0, length(lines)}, sampled_lines, random);
}

inline Indices at(const Indices& lines, Indices places) {
  for (Index& place : places) place = lines[place];
  return places;
}

inline Indices joined(Indices first, const Indices& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

/// Both are ascending.
inline Indices without(const Indices& all, const Indices& some) {
  Indices rest;
  std::set_difference(all.begin(), all.end(), some.begin(), some.end(), std::back_inserter(rest));
  return rest;
}

/// Those lines as points, with their entries at those places as coordinates.
template <class Field>
Planes<Field> planes_of(SourceLines<Field> source, const Indices& lines, const Indices& places,
                        double precision) {
  Submatrix<Field> block;
  return {source.read(lines, places, block).transposed(), precision};
}

template <class Field>
struct Level {
  SourceLines<Field> source;
  Groups groups;
  Groups nodes;
  double precision;

  Level transposed() const { return {source.across(), nodes, groups, precision}; }

  /// Returns false, with this level as it was, if there is no next one.
  bool descend(Random& random) {
    constexpr Index least_height = 7;  // A half needs three lines to show that it is a plane.
    constexpr int tries = 6;  // A seed may be the odd node or group, such as the constant line's.
    if (length(groups[0]) < least_height || nodes.size() < 2) return false;
    for (int k = 0; k < tries; ++k) {
      std::optional<Groups> halves = halved(on_two_siblings(random));
      std::optional<Groups> pairs = halves ? paired(*halves, random) : std::nullopt;
      if (!pairs) continue;
      groups = std::move(*halves);
      nodes = std::move(*pairs);
      return true;
    }
    return false;
  }

 private:
  Indices on_two_siblings(Random& random) const {
    const Indices lines = some_of(groups[random.below(length(groups))], random);
    const Index seed = random.below(length(nodes));
    const Indices own = some_of(nodes[seed], random);
    Indices best;
    Index fullest = 0;
    for (Index other = 0; other < length(nodes); ++other) {
      if (other == seed) continue;
      Indices places = joined(own, some_of(nodes[other], random));
      const Index count = length(planes_of(source, lines, places, precision)
                                     .through(0, first_indices(length(lines)))
                                     .members);
      if (count <= fullest) continue;
      fullest = count;
      best = std::move(places);
    }
    return best;
  }

  std::optional<Groups> halved(const Indices& places) const {
    constexpr Index seeds = 3;  // A line may be zero at those places.
    Groups halves;
    for (const Indices& group : groups) {
      Planes<Field> planes = planes_of(source, group, places, precision);
      const Indices all = first_indices(length(group));
      const auto is_half = [&](const Indices& some) {
        return std::abs(2 * length(some) - length(group)) <= 1;
      };
      Indices half;
      for (Index seed = 0; seed < seeds && !is_half(half); ++seed)
        half = planes.through(seed, all).members;
      if (!is_half(half)) return std::nullopt;
      halves.push_back(at(group, half));
      halves.push_back(at(group, without(all, half)));
    }
    return halves;
  }

  std::optional<Groups> paired(const Groups& halves, Random& random) const {
    constexpr Index asked_halves = 3;
    std::vector<Indices> samples;
    for (const Index k : stratified_indices(length(halves), asked_halves, random))
      samples.push_back(some_of(halves[k], random));
    std::vector<Field> signatures;
    for (const Indices& node : nodes) {
      const Indices lines = some_of(node, random);
      for (const Indices& places : samples)
        planes_of(source.across(), lines, places, precision).add_signature(signatures);
    }
    const Index size = length(signatures) / length(nodes);
    Groups pairs;
    Groups odd;  // The children of one node may each have rank one, in planes of their own.
    std::vector<bool> is_taken(nodes.size(), false);
    for (Index a = 0; a < length(nodes); ++a) {
      if (is_taken[a]) continue;
      Index nearest = a;
      double least = precision;
      for (Index b = a + 1; b < length(nodes); ++b) {
        double distance = 0;
        for (Index k = 0; k < size && distance < least; ++k)
          distance += squared(signatures[a * size + k] - signatures[b * size + k]);
        if (distance >= least || is_taken[b]) continue;
        least = distance;
        nearest = b;
      }
      is_taken[nearest] = true;
      if (nearest == a) odd.push_back(nodes[a]);
      if (nearest != a) pairs.push_back(joined(nodes[a], nodes[nearest]));
    }
    if (odd.size() == 2) pairs.push_back(joined(odd[0], odd[1]));
    if (2 * pairs.size() != nodes.size()) return std::nullopt;
    return pairs;
  }
};

}  // namespace butterfly::detail::rank_two
BUTTERFLY_END_CONTROL_CODE
