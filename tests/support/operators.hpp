// Operators with random factors, and the dense matrices that they stand for.
#pragma once

#include <butterfly/matrix/butterfly_matrix.hpp>
#include <butterfly/structure/levels.hpp>

#include "testing.hpp"

namespace testing {

/// Its blocks are near rotations, so it is well conditioned.
template <class Scalar>
detail::Network<Scalar> random_network(Index n, std::uint64_t seed = 0) {
  Random random(seed);
  const Indices rows = random.permutation(n);
  auto network = detail::zero_network<Scalar>(rows, random.permutation(n));
  for (Index t = 0; t < network.stages(); ++t) {
    for (Index i = 0; i < n; ++i) {
      const Index j = i ^ network.stride(t);
      if (j < i) continue;
      const auto x = random.normal<Scalar>();
      const Scalar y = n == 1 ? Scalar{0} : random.normal<Scalar>();
      const auto scale = [&] {
        return static_cast<RealOf<Scalar>>((0.9 + 0.2 * random.uniform()) /
                                           std::sqrt(std::norm(x) + std::norm(y)));
      };
      network.own(j, t) = detail::conjugate(x) * scale();
      network.cross(j, t) = -detail::conjugate(y) * scale();
      network.own(i, t) = x * scale();
      network.cross(i, t) = y * scale();
    }
  }
  return network;
}

/// Has all that a hierarchical form has: an interpolative basis on each side, the one transposed,
/// and between them blocks that overlap, and read both the input and the basis.
template <class Scalar>
detail::BlockProgram<Scalar> random_program(Index rows, Index cols) {
  constexpr Index blocks_per_step = 8;
  Random random(rows);
  const detail::Span input{0, cols};
  const detail::Span output{cols, rows};
  const detail::Span column_basis{cols + rows, cols / 2};
  const detail::Span row_basis{cols + rows + cols / 2, rows / 2};
  detail::BlockProgram<Scalar> program{
      random.permutation(cols), random.permutation(rows), row_basis.first + row_basis.count, {}};
  // Where blocks overlap, their entries then add up alike in any precision.
  const auto sixteenths = [&] { return static_cast<double>(random.below(33) - 16) / 16; };
  const auto add_step = [&](detail::Span to, detail::Span from, bool is_basis, bool transposed) {
    detail::BlockFactor<Scalar> factor(program.width, is_basis);
    for (Index k = 0; k < blocks_per_step; ++k) {
      const Index count = 1 + random.below(std::min(to.count, from.count - 1) / 2 + 1);
      const detail::Block block = factor.append_block(
          {to.first + random.below(to.count - count + 1), count, 1}, (from.count - count + 1) / 2);
      const Indices order = random.permutation(from.count);
      for (Index j = 0; j < factor.passed(block) + block.cols; ++j)
        factor.indices_of(block)[j] = static_cast<std::uint32_t>(from.first + order[j]);
      for (Index j = 0; j < count * block.cols; ++j) {
        const double real = sixteenths();
        factor.values_of(block)[j] = detail::from_parts<Scalar>(real, sixteenths());
      }
    }
    factor.rows = program.width;
    factor.allocate();
    program.steps.push_back({std::move(factor), transposed});
  };
  add_step(column_basis, input, true, false);
  add_step(row_basis, column_basis, false, false);
  add_step(output, input, false, false);
  add_step(row_basis, output, true, true);
  return program;
}

/// The matrix of a program, by its definition, with none of the kernels.
template <class Scalar>
Eigen::MatrixXcd run_plainly(const detail::BlockProgram<Scalar>& program) {
  const Index cols = length(program.input);
  Eigen::MatrixXcd z = Eigen::MatrixXcd::Zero(program.width, cols);
  for (Index i = 0; i < cols; ++i) z(i, program.input[i]) = 1;
  for (const detail::ProgramStep<Scalar>& step : program.steps) {
    step.factor.for_each_entry([&](Index i, Index j, Scalar value) {
      if (step.transposed) std::swap(i, j);
      for (Index k = 0; k < cols; ++k) z(i, k) += Complex(value) * z(j, k);
    });
  }
  Eigen::MatrixXcd a(length(program.output), cols);
  for (Index i = 0; i < a.rows(); ++i) a.row(program.output[i]) = z.row(cols + i);
  return a;
}

/// Level l has blocks of heights[l] x widths[l], whose diagonals keep them well conditioned.
template <class Scalar>
detail::Tiling<Scalar> random_tiling(const Indices& heights, const Indices& widths) {
  Random random(heights[0]);
  Index rows = 1;
  Index cols = std::accumulate(widths.begin(), widths.end(), Index{1}, std::multiplies<>());
  detail::Tiling<Scalar> tiling{{{}, random.permutation(cols)}, {}};
  for (Index l = 0; l < length(heights); cols /= widths[l++]) {
    tiling.trees.levels.push_back({detail::edges_of(Indices(rows, heights[l])),
                                   detail::edges_of(Indices(cols / widths[l], widths[l]))});
    rows *= heights[l];
    Matrix<Scalar>& stage = tiling.stages.emplace_back(random_matrix<Scalar>(cols, rows, l));
    for (Index k = 0; k < stage.size(); ++k) {
      stage(k) /= static_cast<RealOf<Scalar>>(6 * std::sqrt(widths[l]));
      if (k % widths[l] == k / cols % heights[l]) stage(k) += 1;
    }
  }
  tiling.trees.rows = random.permutation(rows);
  return tiling;
}

/// Each entry is the product of the coefficients on the one path from its column to its row.
template <class Scalar>
Eigen::MatrixXcd along_paths(const detail::Tiling<Scalar>& tiling) {
  const auto parent = [](const Indices& edges, Index child) {
    return std::upper_bound(edges.begin(), edges.end(), child) - edges.begin() - 1;
  };
  const auto& levels = tiling.trees.levels;
  Eigen::MatrixXcd a(length(tiling.trees.rows), length(tiling.trees.cols));
  for (Index i = 0; i < a.rows(); ++i) {
    Indices path(levels.size(), i);
    for (Index l = length(levels) - 1; l > 0; --l)
      path[l - 1] = parent(levels[l].row_children, path[l]);
    for (Index j = 0; j < a.cols(); ++j) {
      Complex entry = 1;
      for (Index l = 0, c = j; l < length(levels); c = parent(levels[l++].column_children, c))
        entry *= Complex(tiling.stages[l](c, path[l]));
      a(tiling.trees.rows[i], tiling.trees.cols[j]) = entry;
    }
  }
  return a;
}

template <class Scalar>
detail::Terms<Scalar> random_terms(Index rows, Index cols, Index rank, Index entries_per_row) {
  Random random(rows);
  detail::Terms<Scalar> terms{rows, cols, {}, {}, {rows, rank}, {cols, rank}};
  for (auto* factor : {&terms.left, &terms.right})
    std::generate_n(factor->values.begin(), factor->size(),
                    [&] { return random.normal<Scalar>(); });
  for (Index i = 0; i <= rows && entries_per_row > 0; ++i) {
    terms.sparse.starts.push_back(static_cast<std::uint32_t>(terms.sparse.cols.size()));
    for (Index k = 0; k < entries_per_row && i < rows; ++k) {
      terms.sparse.cols.push_back(static_cast<std::uint32_t>((7 * i + k) % cols));
      terms.sparse.values.push_back(random.normal<Scalar>());
    }
  }
  return terms;
}

/// Q^T factor(0) ... P X, entry by entry, with none of the kernels.
template <class Scalar>
Eigen::MatrixXcd through_factors(const ButterflyMatrix<Scalar>& b, const Dense& x) {
  Eigen::MatrixXcd z = b.column_permutation() * x.value;
  for (Index l = b.factor_count() - 1; l >= 0; --l) {
    const Eigen::SparseMatrix<Scalar> factor = b.factor(l);
    REQUIRE(factor.cols() == z.rows());
    Eigen::MatrixXcd next = Eigen::MatrixXcd::Zero(factor.rows(), z.cols());
    for (Index j = 0; j < factor.cols(); ++j) {
      for (typename Eigen::SparseMatrix<Scalar>::InnerIterator it(factor, j); it; ++it) {
        for (Index k = 0; k < z.cols(); ++k) next(it.row(), k) += Complex(it.value()) * z(j, k);
      }
    }
    z = next;
  }
  return b.row_permutation().transpose() * z;
}

template <class Scalar>
Eigen::MatrixXcd multiplied_out(const ButterflyMatrix<Scalar>& b) {
  return through_factors(b, Eigen::MatrixXcd::Identity(b.cols(), b.cols()));
}

/// Its products, its factors, its lines and its casts all give that matrix.
template <class Scalar>
void check_operator(const ButterflyMatrix<Scalar>& b, const Eigen::MatrixXcd& dense) {
  CHECK(distance(b.to_dense(), dense) < rounding<Scalar>);
  CHECK(distance(multiplied_out(b), dense) < rounding<Scalar>);
  CHECK(distance(multiplied_out(b.adjoint()), dense.adjoint()) < rounding<Scalar>);
  CHECK(distance(b.transpose().template cast<std::complex<float>>().to_dense(), dense.transpose()) <
        rounding<float>);
  for (const bool is_row : {false, true}) {
    const std::vector<Scalar> line = detail::Stored::form(b)->lines(is_row, {2}, 1);
    CHECK(distance(Eigen::Map<const Vector<Scalar>>(line.data(), length(line)),
                   is_row ? Dense(dense.row(2).transpose()) : Dense(dense.col(2))) <
          rounding<Scalar>);
  }
  for (const Index width : {1, 3, 19}) {
    const auto x = random_matrix<Scalar>(b.cols(), width);
    const RowMajor<Scalar> y = random_matrix<Scalar>(b.rows(), width);
    CHECK(distance(b * x, product(dense, x)) < rounding<Scalar>);
    CHECK(distance(b.conjugate() * x, product(dense.conjugate(), x)) < rounding<Scalar>);
    CHECK(distance(b.adjoint() * y, product(dense.adjoint(), y)) < rounding<Scalar>);
    CHECK(distance(b.transpose() * y, product(dense.transpose(), y)) < rounding<Scalar>);
  }
}

}  // namespace testing
