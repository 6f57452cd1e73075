// The files that the command reads and writes, beyond what the library has.
#pragma once

#include <butterfly/io.hpp>
#include <filesystem>
#include <iomanip>
#include <iostream>
#include <string>
#include <vector>

#include "requests.hpp"
#include "text.hpp"

namespace command {

/// What is skipped goes to standard error, and to `notes`.
inline butterfly::AnyMatrix read_noting(const std::string& path, const Reading& reading,
                                        std::vector<std::string>& notes) {
  butterfly::ReadOptions options;
  options.header = reading.header;
  options.labels = reading.labels;
  options.max_entries = reading.max_entries.value_or(options.max_entries);
  options.report = [&](const std::string& note) {
    std::cerr << "note: " << note << '\n';
    notes.push_back(note);
  };
  return butterfly::read_any_matrix(path, options);
}

/// A permutation counted from 1 holds no 0, so the two ways to count cannot be confused.
inline butterfly::ClusterTree read_tree(const std::string& path, Eigen::Index size) {
  std::vector<std::string> notes;
  const butterfly::AnyMatrix any = read_noting(path, {}, notes);
  const auto* const numbers = std::get_if<Eigen::MatrixXd>(&any);
  if (numbers == nullptr || numbers->size() != size ||
      (numbers->rows() > 1 && numbers->cols() > 1)) {
    throw std::runtime_error(
        join(path, ": an order must be one row or column of ", size, " whole numbers"));
  }
  const double* const first = numbers->data();
  const Eigen::Index base = std::count(first, first + size, 0.0) > 0 ? 0 : 1;
  std::vector<Eigen::Index> order;
  std::vector<bool> seen(size, false);
  for (const double* value = first; value != first + size; ++value) {
    const double index = *value - static_cast<double>(base);
    const bool valid =
        index >= 0 && index < static_cast<double>(size) && index == std::floor(index);
    if (valid) order.push_back(static_cast<Eigen::Index>(index));
    if (!valid || seen[order.back()]) {
      throw std::runtime_error(join(path, ": it holds ", *value, valid ? " twice" : "",
                                    "; an order must hold each whole number from ", base, " to ",
                                    size - 1 + base, " once"));
    }
    seen[order.back()] = true;
  }
  return butterfly::ClusterTree::from_order(std::move(order));
}

/// Throws, before the work begins, if `path` plainly cannot be written, or is among `taken`.
inline void claim_output(const std::string& path, std::vector<std::filesystem::path>& taken) {
  namespace fs = std::filesystem;
  if (path.empty()) throw std::runtime_error("the name of an output file is empty");
  const fs::path whole = fs::weakly_canonical(fs::absolute(path));
  if (fs::is_directory(whole))
    throw std::runtime_error(path + ": it is a folder; it must be a file");
  if (!fs::is_directory(whole.parent_path()))
    throw std::runtime_error(path + ": its folder does not exist");
  if (std::find(taken.begin(), taken.end(), whole) != taken.end()) {
    throw std::runtime_error(path + ": it is named twice, and would be overwritten");
  }
  taken.push_back(whole);
}

inline std::vector<std::filesystem::path> inputs_of(
    const std::vector<std::optional<std::string>>& paths) {
  std::vector<std::filesystem::path> inputs;
  std::error_code ignored;
  for (const auto& path : paths) {
    if (path) inputs.push_back(std::filesystem::canonical(*path, ignored));
  }
  return inputs;
}

inline Eigen::SparseMatrix<double> as_sparse(const butterfly::Permutation& permutation) {
  Eigen::SparseMatrix<double> sparse(permutation.size(), permutation.size());
  for (Eigen::Index j = 0; j < permutation.size(); ++j) {
    sparse.startVec(j);
    sparse.insertBack(permutation.indices()[j], j) = 1;
  }
  sparse.finalize();
  return sparse;
}

template <class Scalar>
void export_factors(const std::filesystem::path& folder,
                    const butterfly::ButterflyMatrix<Scalar>& b) {
  const auto factor_path = [&](Eigen::Index l) {
    return folder / join("factor_", std::setw(2), std::setfill('0'), l, ".mtx");
  };
  butterfly::write_matrix(folder / "row_permutation.mtx", as_sparse(b.row_permutation()));
  butterfly::write_matrix(folder / "column_permutation.mtx", as_sparse(b.column_permutation()));
  for (Eigen::Index l = 0; l < b.factor_count(); ++l)
    butterfly::write_matrix(factor_path(l), b.factor(l));
  // The rest of an earlier, longer export would be multiplied in.
  for (Eigen::Index l = b.factor_count(); std::filesystem::remove(factor_path(l)); ++l) {
    std::cerr << "note: removed " << factor_path(l).string() << ", of an earlier export\n";
  }
}

}  // namespace command
