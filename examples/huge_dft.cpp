// Recovers the FFT from a shuffled DFT of size 2^20, whose matrix would take 16 TiB.
// An argument gives another power of two.
#include <algorithm>
#include <butterfly/butterfly.hpp>
#include <iostream>
#include <numeric>
#include <random>

int main(int argc, char** argv) try {
  using Eigen::Index;
  const Index n = Index{1} << std::clamp(argc > 1 ? std::stoi(argv[1]) : 20, 1, 30);
  std::vector<Index> rows(n);
  std::iota(rows.begin(), rows.end(), 0);
  std::vector<Index> cols = rows;
  std::mt19937 generator(std::random_device{}());
  std::shuffle(rows.begin(), rows.end(), generator);
  std::shuffle(cols.begin(), cols.end(), generator);
  const double step = -2 * std::acos(-1.0) / static_cast<double>(n);
  const auto entry = [&](Index i, Index j) {
    return std::polar(1.0, step * static_cast<double>(rows[i] * cols[j] % n));
  };

  butterfly::Options options;
  options.concurrent_entries = true;  // `entry` only reads, so threads may share it.
  const auto result = butterfly::factorize_entries<std::complex<double>>(n, n, entry, options);
  std::cout << result.summary() << "entries read:    " << result.entries_read / n << " N\n";

  // One entry of a product, summed directly.
  const Eigen::VectorXcd x = Eigen::VectorXcd::LinSpaced(n, -1, 1);
  std::complex<double> sum = 0;
  for (Index j = 0; j < n; ++j) sum += entry(1, j) * x[j];
  return std::abs((result.matrix * x)[1] - sum) < 1e-10 * x.norm() ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
