// The processes that share a piece of work, and which nodes of a tree each of them takes.
//
// The factorizers, the error estimate and the Krylov methods are written once, for any team. This
// class is the team of one, and mpi/ derives the others from it. All members of a team make the
// same calls on it, in the same order. So each of their decisions must rest on what they have
// combined or broadcast, and never on what only one of them has seen.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <utility>
#include <vector>

#include "butterfly/detail/bits.hpp"
#include "butterfly/detail/parcel.hpp"
#include "butterfly/detail/scalar.hpp"
#include "butterfly/detail/span.hpp"
#include "butterfly/detail/tracker.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// Numbers that a team combines in one step.
struct Totals {
  std::array<double, 2> sums{};
  std::array<double, 2> maxima{};
};

class Team {
 public:
  Team() = default;
  Team(const Team&) = delete;
  Team& operator=(const Team&) = delete;
  virtual ~Team() = default;

  int rank() const { return rank_; }
  int size() const { return size_; }
  bool is_leader() const { return rank_ == 0; }
  /// Whether results are kept in parts, as they are under MPI even on one process.
  bool is_distributed() const { return is_distributed_; }

  virtual Totals combined(Totals own) const { return own; }
  /// From one parcel for each process, one from each.
  virtual std::vector<Parcel> exchange(std::vector<Parcel> parcels) const { return parcels; }
  /// The parcel of each process.
  virtual std::vector<Parcel> from_all(Parcel own) const { return {std::move(own)}; }
  /// Gives all the parcel of one process.
  virtual void from_one(int /*process*/, Parcel& /*parcel*/) const {}

  /// Runs `work` on all. If it throws on one, it throws on all, and so they stay in step.
  virtual void together(FunctionRef<void()> work, const Tracker& /*tracker*/) const { work(); }
  /// The same for work that the leader does alone.
  virtual void on_leader(FunctionRef<void()> work, const Tracker& tracker) const {
    together([&] { is_leader() ? work() : void(); }, tracker);
  }

  /// Of real or complex numbers, or of counts below 2^53.
  template <class Number>
  Number sum(Number own) const {
    if (size_ == 1) return own;
    const Totals all =
        combined({{static_cast<double>(std::real(own)), static_cast<double>(std::imag(own))}, {}});
    if constexpr (std::is_integral_v<Number>) {
      return saturated(all.sums[0]);
    } else {
      return from_parts<Number>(all.sums[0], all.sums[1]);
    }
  }
  double largest(double own) const { return combined({{}, {own, 0}}).maxima[0]; }
  bool any(bool own) const { return largest(own ? 1 : 0) > 0; }
  bool all(bool own) const { return !any(!own); }

  /// Gives all the values of one process.
  template <class... Values>
  void broadcast_from(int process, Values&... values) const {
    if (size_ == 1) return;
    Parcel parcel;
    if (rank_ == process) parcel.put(values...);
    from_one(process, parcel);
    if (rank_ != process) parcel.take(values...);
  }
  template <class... Values>
  void broadcast(Values&... values) const {
    broadcast_from(0, values...);
  }

  /// The values at some places of a list, of which each process holds its stretch by `edges`.
  template <class Value, class Place>
  std::vector<Value> fetched(const std::vector<Value>& own, const Indices& edges,
                             const std::vector<Place>& places) const {
    std::vector<Value> values(places.size());
    if (size_ == 1) {
      for (Index k = 0; k < length(places); ++k) values[k] = own[places[k]];
      return values;
    }
    std::vector<Parcel> asked(size_);
    for (const Place place : places) asked[stretch_holding(edges, place)].put(place);
    asked = exchange(std::move(asked));
    std::vector<Parcel> answers(size_);
    for (int p = 0; p < size_; ++p) {
      while (asked[p].has_more()) answers[p].put(own[asked[p].next<Place>() - edges[rank_]]);
    }
    answers = exchange(std::move(answers));
    for (Index k = 0; k < length(places); ++k)
      answers[stretch_holding(edges, places[k])].take(values[k]);
    return values;
  }

  /// The lists of all, one after the other.
  template <class Value>
  std::vector<Value> concatenated(std::vector<Value> own) const {
    if (size_ == 1) return own;
    Parcel parcel;
    parcel.put(own);
    own.clear();
    for (Parcel& other : from_all(std::move(parcel))) {
      for (Value& value : other.next<std::vector<Value>>()) own.push_back(std::move(value));
    }
    return own;
  }

  /// Entry by entry, of lists of one length.
  std::vector<double> sums(std::vector<double> own) const {
    const std::vector<double> lists = concatenated(own);
    std::fill(own.begin(), own.end(), 0.0);
    for (std::size_t k = 0; k < lists.size(); ++k) own[k % own.size()] += lists[k];
    return own;
  }

  /// Where the things of each process begin, if they are numbered in turn, and then their number.
  Indices edges(Index own_count) const {
    Indices ends = concatenated<Index>({own_count});
    std::partial_sum(ends.begin(), ends.end(), ends.begin());
    ends.insert(ends.begin(), 0);
    return ends;
  }

  /// The edges of equal shares of `count` things in a row.
  Indices even_shares(Index count) const {
    Indices firsts(size_ + 1);
    for (int p = 0; p <= size_; ++p)
      firsts[p] = static_cast<Index>((std::int64_t{count} * p + size_ - 1) / size_);
    return firsts;
  }
  Span own_stretch(const Indices& edges) const { return stretch_of(edges, rank_); }
  Span own_share(Index count) const { return own_stretch(even_shares(count)); }

  /// Binary trees are shared out by their nodes of this depth. Where the processes cannot have one
  /// each, they get eight or more, so that none has more than an eighth above its share.
  int shared_depth() const { return ceil_log2(size_) + (is_power_of_two(size_) ? 0 : 3); }

  /// A node above the shared depth goes with its first descendant.
  int owner_of(int depth, Index number) const {
    const std::int64_t shared = (std::int64_t{number} << shared_depth()) >> depth;
    return static_cast<int>((shared * size_) >> shared_depth());
  }
  bool owns(int depth, Index number) const { return owner_of(depth, number) == rank_; }

 protected:
  Team(int rank, int size) : rank_(rank), size_(size), is_distributed_(true) {}

 private:
  int rank_ = 0;
  int size_ = 1;
  bool is_distributed_ = false;
};

/// It is never destroyed, so it serves the destructors of static objects too.
inline const Team& alone() {
  static const Team* const team = new Team;
  return *team;
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
