// Scattered entries of an operator, at a cost that follows their number.
//
// In the rank-one model one path joins a row and a column, and the entry is the product of its
// coefficients. Block factors are walked (program/paths.hpp). In a team, a walk that reaches a
// value from another process goes on there.
#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "butterfly/detail/team.hpp"
#include "butterfly/matrix/form_list.hpp"
#include "butterfly/matrix/program/paths.hpp"

namespace butterfly::detail {

/// A weighted sum of some rows, on some columns. The indices are the user's.
template <class Scalar>
struct RowSum {
  Indices rows;
  std::vector<double> weights;
  Indices cols;
  std::vector<Scalar> values{};  ///< One for each column.
};

/// Sets the values, on so many threads. It is collective, and takes a process's own rows.
template <class Scalar>
using EntryReader = std::function<void(std::vector<RowSum<Scalar>>&, int)>;

/// entry(i, j) takes places in the form's own orders.
template <class Scalar, class Entry>
EntryReader<Scalar> reader_of_single_paths(const StoredForm<Scalar>& form, Entry entry) {
  return [entry = std::move(entry), rows = inverse_order(form.row_order({})),
          cols = inverse_order(form.column_order({}))](std::vector<RowSum<Scalar>>& sums,
                                                       int threads) {
    parallel_ranges(length(sums), 64, threads, [&](Index first, Index last) {
      for (Index k = first; k < last; ++k) {
        auto& [down, weights, across, values] = sums[k];
        values.assign(across.size(), Scalar{0});
        for (Index j = 0; j < length(across); ++j) {
          for (Index i = 0; i < length(down); ++i)
            values[j] += entry(rows[down[i]], cols[across[j]]) * RealOf<Scalar>(weights[i]);
        }
      }
    });
  };
}

template <class Scalar>
Scalar entry_of(const Network<Scalar>& network, Index row, Index column) {
  Scalar product = 1;
  for (Index t = 0; t < network.stages(); ++t) {
    const bool crosses = ((row ^ column) & network.stride(t)) != 0;
    if (crosses) column ^= network.stride(t);
    product *= (crosses ? network.cross : network.own)(column, t);
  }
  return product;
}

template <class Scalar>
EntryReader<Scalar> reader_of(const TilingForm<Scalar>& form) {
  const Tiling<Scalar>& tiling = form.tiling();
  const auto parents = [](const Indices& edges) {
    std::vector<int> list;
    for (int node = 0; node < stretch_count(edges); ++node) list.resize(edges[node + 1], node);
    return list;
  };
  std::vector<std::array<std::vector<int>, 2>> levels;
  for (const TilingLevel& level : tiling.trees.levels)
    levels.push_back({parents(level.row_children), parents(level.column_children)});
  return reader_of_single_paths(form, [&tiling, levels](Index row, Index column) {
    thread_local Indices columns;
    columns.clear();
    for (const auto& level : levels) columns.push_back(std::exchange(column, level[1][column]));
    Scalar product = 1;
    for (Index t = length(levels) - 1; t >= 0; row = levels[t--][0][row])
      product *= tiling.stages[t](columns[t], row);
    return product;
  });
}

/// A value that arrives at a position, from one of another process.
struct Link {
  Index position;
  int process;
  Index source;
};

/// What one process has of an operator that is made of block factors.
template <class Scalar>
struct PathLayout {
  std::vector<PlacedFactor<Scalar>> factors;
  Index width;
  Indices input;  ///< The user's indices of its columns, which lie from `first_input` on.
  Indices output;
  Index first_input;
  Index first_output;
  std::vector<Link> links{};
};

template <class Scalar>
class PathReader {
 public:
  /// Collective.
  PathReader(PathLayout<Scalar> layout, const Team& team)
      : team_(team),
        paths_(std::move(layout.factors), layout.width),
        inputs_{layout.first_input, length(layout.input)},
        first_place_(team.edges(inputs_.count)[team.rank()]),
        places_(inverse_order(team.concatenated(std::move(layout.input)))),
        outputs_(team.sum(length(layout.output))),
        links_(std::move(layout.links)) {
    for (Index k = 0; k < length(layout.output); ++k)
      outputs_[layout.output[k]] = layout.first_output + k;
    for (Index k = 0; k < inputs_.count; ++k) {
      const auto place = static_cast<int>(first_place_ + k);
      paths_.hull(inputs_.first + k) = {place, place};
    }
    std::sort(links_.begin(), links_.end(), [](const Link& a, const Link& b) {
      return std::pair(a.position, a.process) < std::pair(b.position, b.process);
    });
    do {
      paths_.spread_hulls();
    } while (team.any(take_in_hulls()));
  }

  void read(std::vector<RowSum<Scalar>>& sums, int threads) {
    std::vector<Errand> errands(sums.size());
    for (Index k = 0; k < length(sums); ++k) {
      Errand& errand = errands[k] = {team_.rank(), k};
      for (const Index j : sums[k].cols) errand.targets.push_back(static_cast<int>(places_[j]));
      std::sort(errand.targets.begin(), errand.targets.end());
      for (Index i = 0; i < length(sums[k].rows); ++i)
        errand.starts.push_back(
            {outputs_[sums[k].rows[i]], Scalar(RealOf<Scalar>(sums[k].weights[i]))});
      sums[k].values.assign(sums[k].cols.size(), Scalar{0});
    }
    const auto take = [&](Index number, const std::vector<Weight>& found) {
      RowSum<Scalar>& sum = sums[number];
      for (Index j = 0; j < length(sum.cols); ++j) {
        const Index place = places_[sum.cols[j]];
        auto next = std::partition_point(found.begin(), found.end(),
                                         [=](const Weight& w) { return w.at < place; });
        for (; next != found.end() && next->at == place; ++next) sum.values[j] += next->value;
      }
    };
    while (team_.any(!errands.empty())) {
      std::vector<Parcel> answers(team_.size());
      std::vector<Parcel> onward(team_.size());
      const std::vector<Walked> walked = walk_all(errands, threads);
      for (Index k = 0; k < length(errands); ++k) {
        const auto& [asker, number, targets, starts] = errands[k];
        asker == team_.rank() ? take(number, walked[k].found)
                              : answers[asker].put(number, walked[k].found);
        for (int process = 0; process < length(walked[k].exits); ++process) {
          if (!walked[k].exits[process].empty())
            onward[process].put(asker, number, targets, walked[k].exits[process]);
        }
      }
      errands.clear();
      for (Parcel& parcel : team_.exchange(std::move(answers))) {
        while (parcel.has_more()) {
          const auto number = parcel.next<Index>();
          take(number, parcel.next<std::vector<Weight>>());
        }
      }
      for (Parcel& parcel : team_.exchange(std::move(onward))) {
        while (parcel.has_more()) {
          Errand& errand = errands.emplace_back();
          parcel.take(errand.asker, errand.number, errand.targets, errand.starts);
        }
      }
    }
  }

 private:
  struct Weight {
    Index at;
    Scalar value;
  };

  /// A walk, or its rest, for one sum of one process.
  struct Errand {
    int asker = 0;
    Index number = 0;
    std::vector<int> targets{};
    std::vector<Weight> starts{};
  };

  struct Walked {
    std::vector<Weight> found;               ///< At places of columns, which rise.
    std::vector<std::vector<Weight>> exits;  ///< For each process, at its positions.
  };

  /// Returns whether any has grown.
  bool take_in_hulls() {
    std::vector<Parcel> asked(team_.size());
    for (const Link& link : links_) asked[link.process].put(link.source);
    asked = team_.exchange(std::move(asked));
    std::vector<Parcel> answers(team_.size());
    for (int p = 0; p < team_.size(); ++p) {
      while (asked[p].has_more()) answers[p].put(paths_.hull(asked[p].next<Index>()));
    }
    answers = team_.exchange(std::move(answers));
    bool has_grown = false;
    for (const Link& link : links_) {
      Hull& hull = paths_.hull(link.position);
      const Hull before = hull;
      hull.add(answers[link.process].next<Hull>());
      has_grown = has_grown || !(hull == before);
    }
    return has_grown;
  }

  std::vector<Walked> walk_all(const std::vector<Errand>& errands, int threads) {
    std::vector<Walked> all(errands.size());
    while (length(walks_) < thread_count(threads)) walks_.emplace_back(paths_);
    parallel_for(thread_count(threads), threads, [&](Index task) {
      for (Index k = task; k < length(errands); k += thread_count(threads)) {
        for (const auto& [position, weight] : errands[k].starts) walks_[task].add(position, weight);
        walks_[task].finish(errands[k].targets, [&](Index position, Scalar weight) {
          const Index input = place_in(inputs_, position);
          if (input >= 0) all[k].found.push_back({first_place_ + input, weight});
          auto link = std::partition_point(links_.begin(), links_.end(),
                                           [=](const Link& l) { return l.position < position; });
          for (; link != links_.end() && link->position == position; ++link) {
            all[k].exits.resize(team_.size());
            all[k].exits[link->process].push_back({link->source, weight});
          }
        });
        std::sort(all[k].found.begin(), all[k].found.end(),
                  [](const Weight& a, const Weight& b) { return a.at < b.at; });
      }
    });
    return all;
  }

  const Team& team_;
  Paths<Scalar> paths_;
  Span inputs_;
  Index first_place_;
  Indices places_;   // Of each column, among those of all processes.
  Indices outputs_;  // The position of each of this process's rows.
  std::vector<Link> links_;
  std::vector<typename Paths<Scalar>::Walk> walks_;  // One for each thread.
};

template <class Scalar>
EntryReader<Scalar> reader_of(PathLayout<Scalar> layout, const Team& team) {
  return [reader = std::make_shared<PathReader<Scalar>>(std::move(layout), team)](
             std::vector<RowSum<Scalar>>& sums, int threads) { reader->read(sums, threads); };
}

template <class Scalar>
EntryReader<Scalar> reader_of(const NetworkForm<Scalar>& form) {
  return reader_of_single_paths(
      form, [&network = form.network()](Index i, Index j) { return entry_of(network, i, j); });
}

template <class Scalar>
EntryReader<Scalar> reader_of(const ChainForm<Scalar>& form) {
  const BlockChain<Scalar>& chain = form.chain();
  PathLayout<Scalar> layout{{}, length(chain.input), chain.input, chain.output, 0, 0};
  for (auto factor = chain.factors.rbegin(); factor != chain.factors.rend(); ++factor) {
    layout.factors.push_back({&*factor, false, layout.width, layout.first_output});
    layout.first_output = std::exchange(layout.width, layout.width + factor->rows);
  }
  return reader_of(std::move(layout), alone());
}

template <class Scalar>
EntryReader<Scalar> reader_of(const ProgramForm<Scalar>& form) {
  const auto& [input, output, width, steps] = form.program();
  PathLayout<Scalar> layout{{}, width, input, output, 0, length(input)};
  for (const auto& [factor, transposed] : steps)
    layout.factors.push_back({&factor, transposed, 0, 0});
  return reader_of(std::move(layout), alone());
}

/// Of a form of one term, which must outlive it.
template <class Scalar>
EntryReader<Scalar> entry_reader(const StoredForm<Scalar>& form) {
  EntryReader<Scalar> reader;
  TermForms<Scalar>::visit(form, [&](const auto& own) { reader = reader_of(own); });
  return reader;
}

}  // namespace butterfly::detail
