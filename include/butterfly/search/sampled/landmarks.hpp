// The sampled search for a kernel with a sharp diagonal: finds its geometry, and from that its
// trees.
//
// The user's points are tried first, if the trees carry any. Otherwise the peaks of a few columns
// show whether there is such a diagonal (diagonal.hpp), and only then are points made from the
// entries (landmarks/coordinates.hpp). The trees halve those along their principal axes.
// docs/methods/landmarks.md has the pseudocode.
#pragma once

#include <algorithm>

#include "butterfly/cluster/principal_axis_tree.hpp"
#include "butterfly/search/proposal.hpp"
#include "butterfly/search/sampled/landmarks/coordinates.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// `given`, unless the entries show a sharp diagonal that it does not. `mean_square` is what the
/// tolerance lets a fit leave out of each scaled entry.
template <class Field>
Geometry find_geometry(const EntrySource<Field>& source, Geometry given, double mean_square,
                       Context context) {
  if (std::min(source.rows(), source.cols()) < diagonal::least_side) return given;
  const Indices tried = stratified_indices(source.cols(), diagonal::place_count, context.random);
  given.has_sharp_diagonal =
      given.is_one_space() &&
      diagonal::is_sharp(source, diagonal::places_among(given, tried), mean_square);
  if (given.has_sharp_diagonal) return given;
  for (const bool decays : {true, false}) {
    context.tracker.report();
    if (!diagonal::is_sharp(source, diagonal::places_at_peaks(source, tried, decays), mean_square))
      continue;
    const Geometry found = landmarks::locate_lines(source, tried, decays, context);
    return found.has_sharp_diagonal ? found : given;
  }
  return given;
}

/// The request has a geometry.
template <class Scalar>
Proposals landmark_search(const Request<Scalar>& request, const Proposals& /*earlier*/,
                          const Context& context) {
  // Shared, so that a row and the column at its place fall to one node, as a solver needs.
  NodeAxes axes;
  const auto order_of = [&](const Points& points) {
    Matrix<double> columns(points.dimension, points.count());
    std::copy(points.coordinates.begin(), points.coordinates.end(), columns.data());
    return principal_axis_order(columns, context, &axes);
  };
  Proposals proposals(1);
  proposals[0].trees = {order_of(*request.geometry.rows), order_of(*request.geometry.cols)};
  proposals[0].suits_rank_one = false;
  // In memory, the next search has better trees for that.
  proposals[0].suits_one_butterfly = request.source.in_memory() == nullptr;
  return proposals;
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
