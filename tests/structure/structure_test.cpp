#include <butterfly/structure/enumeration.hpp>
#include <butterfly/structure/permutation.hpp>
#include <butterfly/structure/support.hpp>
#include <set>

#include "support/testing.hpp"

TEST_CASE("a support is the Kronecker product of the paper", "[structure]") {
  const Index n = 16;
  for (Index l = 0; l < 4; ++l) {
    const Index block = n >> l;
    const Eigen::MatrixXd pattern = support(n, l);
    for (Index i = 0; i < n; ++i) {
      for (Index j = 0; j < n; ++j) {
        const bool inside = i / block == j / block && i % (block / 2) == j % (block / 2);
        REQUIRE(pattern(i, j) == (inside ? 1 : 0));
      }
    }
  }
  CHECK_REJECTS(support(12, 0), "n is 12; it must be a power of two");
  CHECK_REJECTS(support(8, 3), "l is 3; it must be between 0 and 2");
}

TEST_CASE("a partition's groups and labels agree", "[structure]") {
  const Partition groups({{3, 0}, {1}, {2, 4}});
  CHECK(groups.labels() == Indices{0, 1, 2, 0, 2});
  CHECK(groups == Partition::from_labels({7, -1, 5, 7, 5}));
  CHECK(groups.refines(Partition::from_labels({0, 0, 1, 0, 1})));
  CHECK_FALSE(groups.refines(Partition::from_labels({0, 0, 1, 1, 1})));
  CHECK_REJECTS(Partition({{0, 1}, {1, 2}}), "holds 1 twice");
  CHECK_REJECTS(Partition({{0, 1}, {}}), "groups[1] is empty");
}

TEST_CASE("trees are equal when only children of equal size are swapped", "[structure]") {
  CHECK(ClusterTree::from_order({3, 2, 0, 1}) == ClusterTree::natural(4));
  CHECK(ClusterTree::from_order({0, 2, 1, 3}) == ClusterTree::bit_reversed(4));
  CHECK(ClusterTree::from_order({0, 2, 1, 3}) != ClusterTree::natural(4));
  CHECK(ClusterTree::from_order({1, 0, 2}) == ClusterTree::natural(3));
  CHECK(ClusterTree::from_order({2, 0, 1}) != ClusterTree::natural(3));
  CHECK_REJECTS(ClusterTree::from_order({0, 3, 1}), "order holds 3");
  CHECK_REJECTS(ClusterTree::from_order({}), "order is empty");
  CHECK_REJECTS(ClusterTree::bit_reversed(6), "n is 6");
}

TEST_CASE("a tree is rebuilt from its partitions, at any size", "[structure]") {
  Random random(1);
  for (Index n = 1; n <= 40; ++n) {
    const ClusterTree tree = ClusterTree::from_order(random.permutation(n));
    std::vector<Partition> partitions;
    for (const Index depth : random.permutation(tree.depth() + 1)) {
      partitions.push_back(tree.partition(depth));
    }
    CAPTURE(n);
    CHECK((ClusterTree::from_partitions(partitions) == tree));
  }
}

TEST_CASE("partitions that do not nest give no tree", "[structure]") {
  const Partition halves = ClusterTree::natural(8).partition(1);
  CHECK_FALSE(ClusterTree::from_partitions({halves, ClusterTree::bit_reversed(8).partition(2)}));
  CHECK_FALSE(ClusterTree::from_partitions({Partition::from_labels({0, 0, 0, 1})}));
  CHECK_REJECTS(ClusterTree::from_partitions({halves, Partition::from_labels({0, 1})}),
                "partitions[1] has 2 indices");
}

TEST_CASE("enumeration gives each class of permutations once", "[structure]") {
  for (Index n = 1; n <= 8; ++n) {
    std::set<Indices> classes;
    Indices order = detail::first_indices(n);
    do {
      classes.insert(ClusterTree::from_order(order).canonical_order());
    } while (std::next_permutation(order.begin(), order.end()));
    std::set<Indices> listed;
    const auto trees = enumerate_trees(n);
    for (const ClusterTree& tree : trees) listed.insert(tree.canonical_order());
    CHECK(listed == classes);
    CHECK(trees.size() == classes.size());
    CHECK(count_trees(n) == static_cast<double>(classes.size()));
  }
  CHECK(count_trees(8) == 315);
  CHECK(count_trees(16) == 638512875);
  CHECK_REJECTS(enumerate_trees(16), "n is 16");
}

TEST_CASE("a tree and its permutation lead back to each other", "[structure]") {
  const ClusterTree tree = ClusterTree::from_order(Random(2).permutation(32));
  CHECK(row_tree_of(row_permutation_of(tree)) == tree);
  CHECK(column_tree_of(column_permutation_of(tree)) == tree);
  Permutation identity(32);
  identity.setIdentity();
  CHECK(row_tree_of(identity) == ClusterTree::bit_reversed(32));
  CHECK(column_tree_of(identity) == ClusterTree::natural(32));
}

TEST_CASE("a tree from levels has those nodes, and gives their sizes back", "[structure]") {
  const std::vector<Indices> sizes{{2, 5}, {1, 1, 3, 2}};
  const auto tree = ClusterTree::from_levels({6, 0, 3, 1, 5, 4, 2}, sizes);
  CHECK(tree.level_sizes() == sizes);
  CHECK(tree.depth() == 3);
  CHECK(tree.partition(2).groups() == std::vector<Indices>{{6}, {0}, {3, 1, 5}, {4, 2}});
  CHECK(tree.partition(3).group_count() == 7);
  const auto turned = ClusterTree::from_levels({2, 4, 5, 3, 1, 0, 6}, {{5, 2}, {2, 3, 1, 1}});
  CHECK((turned == tree && turned.canonical_order() == tree.canonical_order()));
  CHECK(tree != ClusterTree::from_order(tree.order()));
  const auto binary = ClusterTree::from_order({4, 2, 0, 1, 3});
  CHECK(binary.level_sizes() == std::vector<Indices>{{3, 2}, {2, 1, 1, 1}, {1, 1, 1, 1, 1}});
  CHECK(ClusterTree::from_levels(binary.order(), binary.level_sizes()) == binary);

  CHECK_REJECTS(ClusterTree::from_levels({0, 1, 2}, {{1, 1}}),
                "sizes[0] adds up to 2; it must add up to 3");
  CHECK_REJECTS(ClusterTree::from_levels({0, 1, 2}, {{3, 0}}),
                "sizes[0][1] is 0; it must be at least 1");
  CHECK_REJECTS(ClusterTree::from_levels({0, 1, 2}, {{1, 2}, {2, 1}}),
                "sizes[1][0] is 2, but only 1");
  CHECK_REJECTS(ClusterTree::from_levels({0, 0}, {{2}}), "holds 0 twice");
}
