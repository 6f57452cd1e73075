// How often the default search reaches the error of the true trees.
#include <CLI/CLI.hpp>
#include <iostream>
#include <map>

#include "trial.hpp"

namespace recovery {

using benchmarks::Instance;
using benchmarks::TrialLog;
using butterfly::Method;
using Eigen::Index;
using Names = std::vector<std::string>;

template <class Real>
void run(TrialLog& log, const Names& families, const std::vector<Index>& sizes,
         const std::vector<double>& noises, std::uint64_t instances,
         Method method = Method::automatic) {
  for (const std::string& family : families) {
    for (const Index n : sizes) {
      for (const double noise : noises) {
        for (std::uint64_t seed = 0; seed < instances; ++seed) {
          const Instance instance{family, n, noise, seed};
          benchmarks::with_problem<Real>(
              instance, [&](const auto& problem) { log.run(instance, problem, method, 0); });
        }
      }
    }
  }
}

/// The DFT with its rows and columns scaled over six orders of magnitude, or a tenth of them zero.
void run_spoilt_dfts(TrialLog& log, std::uint64_t instances) {
  constexpr Index n = 256;
  for (std::uint64_t seed = 0; seed < instances; ++seed) {
    butterfly::detail::Random random(seed);
    auto scaled = butterfly::gallery::dft(n);
    auto zeroed = scaled;
    const auto rows = random.permutation(n);
    const auto cols = random.permutation(n);
    for (Index k = 0; k < n; ++k) {
      scaled.matrix.row(k) *= std::pow(10, 6 * random.uniform());
      scaled.matrix.col(k) *= std::pow(10, 6 * random.uniform());
      if (10 * k >= n) continue;
      zeroed.matrix.row(rows[k]).setZero();
      zeroed.matrix.col(cols[k]).setZero();
    }
    log.run({"scaled_dft", n, 0, seed}, shuffled(scaled, 0, seed), Method::automatic, 0);
    log.run({"zeroed_dft", n, 0, seed}, shuffled(zeroed, 0, seed), Method::automatic, 0);
  }
}

void run_table(const std::string& folder, std::uint64_t instances) {
  const Names flat{"orthogonal", "unitary", "dft", "hadamard", "dft2"};
  const std::vector<Index> sizes{4, 8, 16, 32, 64, 128, 256, 512, 1024};
  TrialLog log(folder + "/recovery.csv");
  run_spoilt_dfts(log, instances);
  run<double>(log, {"gaussian", "kronecker", "identity", "wavelet"}, {128}, {0.01, 0.1}, instances);
  run<double>(log, butterfly::gallery::exact_families(), sizes, {0}, instances);
  run<float>(log, butterfly::gallery::exact_families(), sizes, {0}, instances);
  run<double>(log, flat, sizes, {0.01, 0.1}, instances);
  run<float>(log, flat, sizes, {0.01, 0.1}, instances);
  run<double>(log, flat, {128, 1024}, {0.5}, instances);
}

void run_large(const std::string& folder, std::uint64_t instances) {
  TrialLog log(folder + "/recovery_large.csv");
  run<double>(log, {"orthogonal", "dft", "hadamard"}, {4096}, {0, 0.1}, (instances + 3) / 4);
  run<double>(log, {"orthogonal"}, {16384}, {0.1}, 1);
}

/// At a size where the paper's method can be run many times.
void run_noise_curves(const std::string& folder, std::uint64_t instances) {
  TrialLog log(folder + "/noise.csv");
  for (const Method method : {Method::nested, Method::alternating}) {
    run<double>(log, {"orthogonal", "dft", "hadamard"}, {32}, {0, 0.1, 0.2, 0.3, 0.5, 0.7, 1},
                instances, method);
  }
}

}  // namespace recovery

int main(int argc, char** argv) try {
  std::string folder = ".";
  std::uint64_t instances = 20;
  std::string part = "table";
  const std::map<std::string, void (*)(const std::string&, std::uint64_t)> parts{
      {"table", recovery::run_table},
      {"large", recovery::run_large},
      {"noise", recovery::run_noise_curves}};
  CLI::App app("Searches shuffled, noisy matrices whose trees are known, and writes a CSV file.");
  app.add_option("--output", folder, "The folder to write to")->check(CLI::ExistingDirectory);
  app.add_option("--instances", instances, "Of each case")->capture_default_str();
  app.add_option("part", part, "What to run")->check(CLI::IsMember({"table", "large", "noise"}));
  CLI11_PARSE(app, argc, argv);
  parts.at(part)(folder, instances);
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
