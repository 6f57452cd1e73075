// Slow and plain computations that share no code with the library.
#include "testing.hpp"
// After the library's headers, which must come before any of Eigen.
#include <Eigen/SVD>

namespace testing {
namespace {

auto svd_of(const Eigen::MatrixXcd& a) {
  // Zeros make it square, which spares the compiler the preconditioner.
  const Index n = std::max(a.rows(), a.cols());
  Eigen::MatrixXcd square = Eigen::MatrixXcd::Zero(n, n);
  square.topLeftCorner(a.rows(), a.cols()) = a;
  return Eigen::JacobiSVD<Eigen::MatrixXcd, Eigen::NoQRPreconditioner>(square, Eigen::ComputeFullU);
}

/// `nodes` holds the rows that stand for each row node, on one group of columns.
double sweep_loss(const std::vector<Eigen::MatrixXcd>& nodes, Index rank) {
  if (nodes.size() <= 2) return 0;
  const Index width = nodes[0].cols() / 2;
  double lost = 0;
  for (const Index first : {Index{0}, width}) {
    std::vector<Eigen::MatrixXcd> merged;
    for (std::size_t k = 0; k < nodes.size(); k += 2) {
      Eigen::MatrixXcd block(2 * nodes[k].rows(), width);
      block << nodes[k].middleCols(first, width), nodes[k + 1].middleCols(first, width);
      const Index kept = std::min({rank, block.rows(), width});
      const Eigen::MatrixXcd basis = svd_of(block).matrixU().topLeftCorner(block.rows(), kept);
      merged.push_back(product(Eigen::MatrixXcd(basis.adjoint()), block));
      lost += (block - product(basis, merged.back())).squaredNorm();
    }
    lost += sweep_loss(merged, rank);
  }
  return lost;
}

}  // namespace

double norm_of(const Dense& a) { return a.value.norm(); }

double distance(const Dense& found, const Dense& expected) {
  if (found.value.rows() != expected.value.rows() || found.value.cols() != expected.value.cols()) {
    return std::numeric_limits<double>::infinity();
  }
  long double difference = 0;
  long double energy = 0;
  const double scale = butterfly::detail::unit_scale(expected.value.cwiseAbs().maxCoeff());
  for (Index k = 0; k < found.value.size(); ++k) {
    difference += std::norm((found.value(k) - expected.value(k)) * scale);
    energy += std::norm(expected.value(k) * scale);
  }
  return static_cast<double>(std::sqrt(energy > 0 ? difference / energy : difference));
}

Eigen::MatrixXcd product(const Dense& a, const Dense& b) { return a.value * b.value; }

Eigen::MatrixXcd submatrix(const Dense& a, const Indices& rows, const Indices& cols) {
  return a.value(rows, cols);
}

double tail_energy(const Dense& a, Index rank) {
  const Eigen::VectorXd values = svd_of(a.value).singularValues();
  return values.tail(std::max<Index>(0, values.size() - rank)).squaredNorm();
}

Eigen::MatrixXcd least_norm_solution(const Dense& a, const Dense& b, double damping) {
  const auto svd = svd_of(a.value);
  const Eigen::MatrixXcd left = svd.matrixU().topRows(a.value.rows());
  Eigen::MatrixXcd weights = product(left.adjoint(), b);
  for (Index k = 0; k < weights.rows(); ++k) {
    const double value = svd.singularValues()[k];
    weights.row(k) *= value > 1e-12 ? 1 / (value * value + damping * damping) : 0;
  }
  return product(a.value.adjoint(), product(left, weights));
}

double plain_sweep_error(const Dense& a, const Indices& rows, const Indices& cols, Index rank) {
  std::vector<Eigen::MatrixXcd> leaves;
  for (const Index row : rows) leaves.push_back(submatrix(a, {row}, cols));
  return std::sqrt(sweep_loss(leaves, rank)) / a.value.norm();
}

}  // namespace testing
