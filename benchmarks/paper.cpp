// The experiments of Zheng et al. (2023) with Method::alternating: figures 2 to 4 and table 1.
#include <CLI/CLI.hpp>
#include <algorithm>
#include <iostream>
#include <limits>
#include <optional>
#include <string>
#include <vector>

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
  butterfly::Options rank_one;
  rank_one.rank = 1;
  for (std::size_t i = 0; i < trees.size(); ++i) {
    for (std::size_t j = 0; j < trees.size(); ++j) {
      file.add(i, j,
               butterfly::factorize(problem.matrix, trees[i], trees[j], rank_one).relative_error);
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

struct Settings {
  std::string folder = ".";
  std::vector<std::string> families{"orthogonal", "dft"};
  Index largest = 128;
  std::uint64_t instances = 20;
  int threads = 0;
  bool retries = false;
};

/// Figures 3 and 4, and table 1. With retries, only the table.
/// Seeds go outermost, so a run that is cut short is still even.
void search_all(const Settings& settings) {
  constexpr double noise_of_figure_3 = 0.01;
  constexpr Index least_size_of_figure_4 = 4;
  benchmarks::TrialLog trials(settings.folder +
                              (settings.retries ? "/paper_retries.csv" : "/paper_trials.csv"));
  std::optional<CsvFile> levels;
  if (!settings.retries) {
    levels.emplace(settings.folder + "/paper_levels.csv", "noise,seed,level,found,true,random");
  }
  butterfly::Options options;
  options.method = butterfly::Method::alternating;
  options.threads = settings.threads;
  options.alternating.retry_failed_levels = settings.retries;
  for (std::uint64_t seed = 0; seed < settings.instances; ++seed) {
    std::cerr << "instance " << seed + 1 << " of " << settings.instances << '\n';
    for (const double noise : {0.0, 0.01, 0.03, 0.1}) {
      for (const std::string& family : settings.families) {
        const bool has_figures = !settings.retries && family == "orthogonal";
        const Index least = has_figures ? least_size_of_figure_4 : settings.largest;
        for (Index n = least; n <= settings.largest; n *= 2) {
          const Instance instance{family, n, noise, seed};
          benchmarks::with_problem<double>(instance, [&](const auto& problem) {
            const auto result = trials.run(instance, problem, options);
            if (has_figures && n == settings.largest && noise == noise_of_figure_3) {
              log_levels(*levels, instance, problem, result.levels);
            }
          });
        }
      }
    }
  }
}

}  // namespace

int main(int argc, char** argv) try {
  Settings settings;
  CLI::App app("Reproduces the paper's experiments, as CSV files.");
  app.add_option("--output", settings.folder, "The folder to write to")
      ->check(CLI::ExistingDirectory);
  app.add_option("--families", settings.families, "Of the gallery")->capture_default_str();
  app.add_option("--size", settings.largest, "The largest N")->capture_default_str();
  app.add_option("--instances", settings.instances, "Of each case")->capture_default_str();
  app.add_option("--threads", settings.threads, "0 for all")->capture_default_str();
  app.add_flag("--retries", settings.retries, "Only table 1, with the library's default retries");
  CLI11_PARSE(app, argc, argv);
  if (!settings.retries) try_all_trees(settings.folder);
  search_all(settings);
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
