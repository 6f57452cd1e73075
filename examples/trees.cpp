// Supports, partitions, trees and permutations.
#include <butterfly/structure/enumeration.hpp>
#include <butterfly/structure/permutation.hpp>
#include <butterfly/structure/support.hpp>
#include <iostream>

int main() {
  using butterfly::ClusterTree;
  using butterfly::Partition;
  std::cout << "the support of factor(1):\n" << Eigen::MatrixXd(butterfly::support(8, 1)) << '\n';
  std::cout << "trees of 8 leaves: " << butterfly::count_trees(8) << '\n';

  const Partition halves({{0, 2, 4, 6}, {1, 3, 5, 7}});
  const Partition pairs = Partition::from_labels({0, 1, 2, 3, 0, 1, 2, 3});
  const auto tree = ClusterTree::from_partitions({halves, pairs});
  if (!tree) return 1;  // They would not have nested.
  std::cout << "leaves:";
  for (const Eigen::Index leaf : tree->order()) std::cout << ' ' << leaf;
  std::cout << '\n';

  const butterfly::Permutation p = butterfly::column_permutation_of(*tree);
  return butterfly::column_tree_of(p) == ClusterTree::bit_reversed(8) ? 0 : 1;
}
