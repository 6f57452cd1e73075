// The front door for building an operator on several processes.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <utility>

#include "butterfly/factorize_entries.hpp"
#include "butterfly/io/checksum.hpp"
#include "butterfly/mpi/dealing.hpp"
#include "butterfly/mpi/matrix.hpp"
#include "butterfly/mpi/source.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly {
namespace mpi {

/// The members mean what those of butterfly::Factorization do. All but the parts of `matrix` and
/// `local_entries_read` are the same on every process.
template <class Scalar>
struct BUTTERFLY_DETAIL_ALIGNMENT_TAG Factorization {
  DistributedMatrix<Scalar> matrix;
  double relative_error = 1;
  bool error_is_estimate = false;
  Status status = Status::ok;
  Structure structure = Structure::none;
  bool structure_found = false;
  ClusterTree row_tree = ClusterTree::natural(1);
  ClusterTree column_tree = ClusterTree::natural(1);
  /// By all processes, and by this one.
  Index entries_read = 0;
  Index local_entries_read = 0;
  double seconds = 0;
  bool samples_were_zero = false;
  bool ran_out_of_time = false;

  /// A few lines for a person. It is not collective.
  std::string summary() const { return summary_; }

 private:
  friend struct detail::Stored;

  std::string summary_;
};

}  // namespace mpi

namespace detail {

/// What all processes compute from must be the same. Their threads and their memory may differ.
template <class Scalar>
void require_same_request(const Team& team, const char* function, Index rows, Index cols,
                          const std::optional<KnownTrees>& trees, const Options& options) {
  const auto same = [&](const char* name, const auto& value) {
    require_same(team, function, name, value);
  };
  const auto checksum = [](const auto&... values) {
    Parcel parcel;
    parcel.put(values...);
    return crc32_of(parcel.bytes());
  };
  same("Scalar", scalar_name<Scalar>());
  same("rows", rows);
  same("cols", cols);
  same("options.rank", options.rank);
  same("options.tolerance", options.tolerance);
  same("options.method", to_string(options.method));
  same("options.seed", options.seed);
  same("options.max_seconds", options.max_seconds);
  same("options.sampling.max_entries", options.sampling.max_entries);
  same("options.sampling.check_every_entry", options.sampling.check_every_entry ? "true" : "false");
  same("row_tree", trees ? "given" : "left out");
  if (!trees) return;
  same("the checksum of row_tree", checksum(trees->orders.rows, trees->geometry.rows));
  same("the checksum of column_tree", checksum(trees->orders.cols, trees->geometry.cols));
  same("the checksum of the trees' levels", checksum(trees->orders.levels));
}

/// Gives all the leader's result, with its operator in parts.
template <class Scalar>
mpi::Factorization<Scalar> shared_result(const std::shared_ptr<const Communicator>& all,
                                         Factorization<Scalar> found) {
  const Team& team = *all;
  const auto* const form = dynamic_cast<const PartForm<Scalar>*>(Stored::form(found.matrix));
  mpi::Factorization<Scalar> result;
  if (team.all(form != nullptr)) {
    result.matrix = mpi::DistributedMatrix<Scalar>(form->product());
  } else {
    auto parts = std::make_shared<const PartProduct<Scalar>>(all, dealt_out(team, found.matrix));
    result.matrix = mpi::DistributedMatrix<Scalar>(parts);
    // So that the summary tells what the parts store.
    const FormFacts facts = whole_facts(team, parts->part());
    const std::string words = team.is_leader() ? Stored::form(found.matrix)->in_words() : "";
    found.matrix = ButterflyMatrix<Scalar>(PartAsForm<Scalar>{std::move(parts), facts, words});
    KnownTrees trees = known_trees_of(found.row_tree, found.column_tree);
    team.broadcast(trees.orders, trees.geometry);
    set_trees(found, trees.orders, trees.geometry);
  }
  const double busiest = team.largest(static_cast<double>(result.matrix.local_bytes()));
  std::string summary = !team.is_leader()
                            ? ""
                            : join(found.summary(), "processes:       ", team.size(),
                                   ", each with at most ", saturated(busiest), " bytes\n");
  team.broadcast(summary, found.relative_error, found.error_is_estimate, found.status,
                 found.structure, found.seconds, found.samples_were_zero, found.ran_out_of_time);
  Stored::set_summary(result, summary);
  result.relative_error = found.relative_error;
  result.error_is_estimate = found.error_is_estimate;
  Stored::set_error(result.matrix, found.relative_error);
  result.status = found.status;
  result.structure = found.structure;
  result.structure_found = found.structure != Structure::none;
  result.row_tree = std::move(found.row_tree);
  result.column_tree = std::move(found.column_tree);
  result.entries_read = found.entries_read;
  result.seconds = found.seconds;
  result.samples_were_zero = found.samples_were_zero;
  result.ran_out_of_time = found.ran_out_of_time;
  return result;
}

/// Without trees, both pointers are null.
template <class Scalar>
mpi::Factorization<Scalar> factorize_shared(MPI_Comm comm, Index rows, Index cols,
                                            FunctionRef<void(Submatrix<Wide<Scalar>>&)> fill,
                                            const ClusterTree* row_tree,
                                            const ClusterTree* column_tree, const Options& given) {
  const char* const function = "mpi::factorize_entries";
  const std::shared_ptr<const Communicator> all = Communicator::of(function, comm);
  mpi::Factorization<Scalar> result;
  all->run(function, [&] {
    Budget budget = checked_budget(function, rows, cols, given);
    const std::optional<KnownTrees> trees =
        checked_trees(function, rows, cols, row_tree, column_tree, given);
    require_same_request<Scalar>(*all, function, rows, cols, trees, given);
    budget.bytes = saturated(all->range_of(static_cast<double>(budget.bytes))[0]);
    Options options = given;
    options.threads = all->threads_for(given.threads);
    options.sampling.max_bytes = budget.bytes;
    SharedSource<Scalar> source(all, rows, cols, fill, budget, options);
    Options relayed = options;
    relayed.progress = [&](const Progress& now) { return source.report(now); };
    Factorization<Scalar> found = factorize_samples<Scalar>(source, trees, relayed);
    found.entries_read = all->sum(source.own_entries());
    result = shared_result(all, std::move(found));
    result.local_entries_read = source.own_entries();
  });
  return result;
}

}  // namespace detail

namespace mpi {

/// Collective: butterfly::factorize_entries on all processes of `comm`, each of which reads and
/// keeps its share. The first process searches for the trees.
///
/// Every process's `entry` must give the same matrix, and must not communicate. The arguments must
/// be the same on all, but for those that docs/mpi.md lists. If anything throws on one process, the
/// call throws on all, and if one cancels, all do.
template <class Scalar, class Callback>
Factorization<Scalar> factorize_entries(MPI_Comm comm, Index rows, Index cols, Callback&& entry,
                                        const Options& options = {}) {
  return detail::factorize_shared<Scalar>(comm, rows, cols, detail::as_fill<Scalar>(entry), nullptr,
                                          nullptr, options);
}

/// The same with known trees, which every process must have.
template <class Scalar, class Callback>
Factorization<Scalar> factorize_entries(MPI_Comm comm, Index rows, Index cols, Callback&& entry,
                                        const ClusterTree& row_tree, const ClusterTree& column_tree,
                                        const Options& options = {}) {
  return detail::factorize_shared<Scalar>(comm, rows, cols, detail::as_fill<Scalar>(entry),
                                          &row_tree, &column_tree, options);
}

}  // namespace mpi
}  // namespace butterfly
BUTTERFLY_END_CONTROL_CODE
