// The experiments of Zheng et al. (2023) with Method::alternating: figures 2 to 4 and table 1.
#include <CLI/CLI.hpp>
#include <algorithm>
#include <iostream>
#include <limits>

#include "trial.hpp"

namespace {

using benchmarks::CsvFile;
using benchmarks::Instance;
using Eigen::Index;

/// Figure 2: the error of every pair of trees at N = 8.
void try_all_trees(const std::string& folder) {
  CsvFile file(folder + "/paper_trees.csv", "row_tree,column_tree,error");
  const auto problem = butterfly::gallery::instance<double>("gaussian", 8);
  const auto trees = butterfly::enumerate_trees(8);
  for (std::size_t i = 0; i < trees.size(); ++i) {
    for (std::size_t j = 0; j < trees.size(); ++j) {
      file.add(i, j, butterfly::factorize(problem.matrix, trees[i], trees[j]).relative_error);
    }
  }
}

/// Figure 3: each level's error beside that of the true partition and the best random one.
template <class Scalar>
void log_levels(CsvFile& file, const Instance& instance,
                const butterfly::gallery::Case<Scalar>& problem,
                const std::vector<butterfly::LevelOutcome>& levels) {
  constexpr int random_partitions = 1000;
  const double energy = problem.matrix.squaredNorm();
  butterfly::detail::Random random(instance.seed);
  for (const butterfly::LevelOutcome& found : levels) {
    const auto error_of = [&](const butterfly::ClusterTree& rows,
                              const butterfly::ClusterTree& cols) {
      return butterfly::partition_error(problem.matrix, rows.partition(rows.depth() - found.level),
                                        cols.partition(found.level));
    };
    double best_random = std::numeric_limits<double>::infinity();
    for (int draw = 0; draw < random_partitions; ++draw) {
      const auto rows = butterfly::ClusterTree::from_order(random.permutation(instance.n));
      const auto cols = butterfly::ClusterTree::from_order(random.permutation(instance.n));
      best_random = std::min(best_random, error_of(rows, cols));
    }
    file.add(instance.noise, instance.seed, found.level, std::sqrt(found.error / energy),
             std::sqrt(error_of(problem.row_tree, problem.column_tree) / energy),
             std::sqrt(best_random / energy));
  }
}

/// Figures 3 and 4, and table 1. Seeds go outermost, so a run that is cut short is still even.
void search_all(const std::string& folder, Index largest, std::uint64_t instances, int threads) {
  constexpr double noise_of_figure_3 = 0.01;
  benchmarks::TrialLog trials(folder + "/paper_trials.csv");
  CsvFile levels(folder + "/paper_levels.csv", "noise,seed,level,found,true,random");
  const auto run = [&](const Instance& instance) {
    benchmarks::with_problem<double>(instance, [&](const auto& problem) {
      const auto result =
          trials.run(instance, problem, butterfly::Method::alternating, threads, /*retries=*/false);
      if (instance.family == "orthogonal" && instance.n == largest &&
          instance.noise == noise_of_figure_3) {
        log_levels(levels, instance, problem, result.levels);
      }
    });
  };
  for (std::uint64_t seed = 0; seed < instances; ++seed) {
    std::cerr << "instance " << seed + 1 << " of " << instances << '\n';
    for (const double noise : {0.0, 0.01, 0.03, 0.1}) {
      for (Index n = 4; n <= largest; n *= 2) run({"orthogonal", n, noise, seed});
      run({"dft", largest, noise, seed});
    }
  }
}

/// The DFT's row of table 1 again, with the default that retries failed levels.
void search_with_retries(const std::string& folder, Index n, std::uint64_t instances, int threads) {
  benchmarks::TrialLog trials(folder + "/paper_retries.csv");
  for (std::uint64_t seed = 0; seed < instances; ++seed) {
    for (const double noise : {0.0, 0.01, 0.03, 0.1}) {
      const auto problem =
          butterfly::gallery::instance<std::complex<double>>("dft", n, noise, seed);
      trials.run({"dft", n, noise, seed}, problem, butterfly::Method::alternating, threads);
    }
  }
}

}  // namespace

int main(int argc, char** argv) try {
  std::string folder = ".";
  Index largest = 128;
  std::uint64_t instances = 20;
  int threads = 0;
  CLI::App app("Reproduces the paper's experiments, as CSV files.");
  app.add_option("--output", folder, "The folder to write to")->check(CLI::ExistingDirectory);
  app.add_option("--size", largest, "The largest N")->capture_default_str();
  app.add_option("--instances", instances, "Of each case")->capture_default_str();
  app.add_option("--threads", threads, "0 for all")->capture_default_str();
  const auto* const retries =
      app.add_flag("--retries", "Run only the DFT, and retry failed levels");
  CLI11_PARSE(app, argc, argv);
  if (*retries) {
    search_with_retries(folder, largest, instances, threads);
    return 0;
  }
  try_all_trees(folder);
  search_all(folder, largest, instances, threads);
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
