// Moves the rows of vectors between one process that has them all and the processes that own them.
#pragma once

#include <utility>
#include <vector>

#include "butterfly/detail/team.hpp"
#include "butterfly/detail/view.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// Those rows, column by column.
template <class Value>
std::vector<Value> rows_of(View<Value> x, const Indices& rows) {
  std::vector<Value> values;
  values.reserve(rows.size() * x.cols);
  for (Index j = 0; j < x.cols; ++j) {
    for (const Index i : rows) values.push_back(x(i, j));
  }
  return values;
}

template <class Value>
void set_rows(StridedView<Value> x, const Indices& rows, const std::vector<Value>& values) {
  for (Index k = 0; k < length(values); ++k)
    x(rows[k % length(rows)], k / length(rows)) = values[k];
}

/// Row k of `own` becomes row lines[k] of the root's `whole`.
template <class Value>
void gather_rows(const Team& team, int root, const Indices& lines, View<Value> own,
                 StridedView<Value> whole) {
  std::vector<Parcel> parcels(team.size());
  parcels[root].put(lines, rows_of(own, first_indices(own.rows)));
  for (Parcel& parcel : team.exchange(std::move(parcels))) {
    if (!parcel.has_more()) continue;
    const auto rows = parcel.next<Indices>();
    set_rows(whole, rows, parcel.next<std::vector<Value>>());
  }
}

/// The other way.
template <class Value>
void scatter_rows(const Team& team, int root, const Indices& lines, View<Value> whole,
                  StridedView<Value> own) {
  std::vector<Parcel> asked(team.size());
  asked[root].put(lines);
  asked = team.exchange(std::move(asked));
  std::vector<Parcel> answers(team.size());
  for (int p = 0; p < team.size() && team.rank() == root; ++p)
    answers[p].put(rows_of(whole, asked[p].next<Indices>()));
  answers = team.exchange(std::move(answers));
  set_rows(own, first_indices(own.rows), answers[root].next<std::vector<Value>>());
}

/// Takes a vector from one sharing of its entries to another.
class Reshuffle {
 public:
  /// The numbers of this process's entries, before and after.
  Reshuffle(const Team& team, const Indices& before, const Indices& after)
      : team_(team), count_(length(after)), sent_(team.size()), taken_(team.size()) {
    const Indices edges = team.edges(count_);
    const Indices places = inverse_order(team.concatenated(after));
    std::vector<Parcel> parcels(team.size());
    for (Index k = 0; k < length(before); ++k) {
      const Index place = places[before[k]];
      const Index home = stretch_holding(edges, place);
      sent_[home].push_back(k);
      parcels[home].put(place - edges[home]);
    }
    parcels = team.exchange(std::move(parcels));
    for (int p = 0; p < team.size(); ++p) {
      while (parcels[p].has_more()) taken_[p].push_back(parcels[p].next<Index>());
    }
  }

  template <class Field>
  void operator()(Vector<Field>& x, int /*threads*/) const {
    std::vector<Parcel> parcels(team_.size());
    for (int p = 0; p < team_.size(); ++p) {
      if (!sent_[p].empty()) parcels[p].put(rows_of(view_of(x), sent_[p]));
    }
    parcels = team_.exchange(std::move(parcels));
    x.resize(count_);
    for (int p = 0; p < team_.size(); ++p) {
      if (!taken_[p].empty())
        set_rows(writable_view_of(x), taken_[p], parcels[p].next<std::vector<Field>>());
    }
  }

 private:
  const Team& team_;
  Index count_;
  std::vector<Indices> sent_;
  std::vector<Indices> taken_;
};

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
