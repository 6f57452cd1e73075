#include <butterfly/detail/threads.hpp>
#include <butterfly/detail/tracker.hpp>
#include <future>

#include "support/testing.hpp"

TEST_CASE("a parallel loop runs each task once and carries an exception out", "[detail]") {
  for (const int threads : {1, 3}) {
    std::vector<int> runs(100, 0);
    detail::parallel_for(100, threads, [&](Index k) { ++runs[k]; });
    CHECK(runs == std::vector<int>(100, 1));
    const auto fail = [](Index k) {
      if (k == 57) throw std::logic_error("task 57");
    };
    CHECK_FAILS(std::logic_error, detail::parallel_for(100, threads, fail), "task 57");
  }
}

TEST_CASE("random numbers have their distribution's moments", "[detail]") {
  const Eigen::MatrixXd draws = random_matrix<double>(40000, 1);
  CHECK(std::abs(draws.mean()) < 0.02);
  CHECK(std::abs(draws.squaredNorm() / 40000 - 1) < 0.03);
  CHECK(Random(1).fork(0).bits() != Random(1).fork(1).bits());
}

TEST_CASE("once the progress callback has thrown, every thread's report throws", "[detail]") {
  int calls = 0;
  const auto callback = [&](const char* /*stage*/, double /*fraction*/) -> bool {
    ++calls;
    throw std::logic_error("from the user");
  };
  detail::ProgressChannel channel(callback);
  const detail::Tracker tracker(channel);
  CHECK_FAILS(std::logic_error, tracker.report(), "from the user");
  auto other = std::async(std::launch::async, [&] { tracker.report(); });
  CHECK_FAILS(std::logic_error, other.get(), "from the user");
  CHECK(calls == 1);
}
