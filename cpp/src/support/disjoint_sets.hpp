/// Union-find: sets of the numbers from 0, which start apart and are joined in pairs.
#pragma once

#include <numeric>
#include <vector>

#include "phtt/runtime.hpp"

namespace phtt::core {

class DisjointSets {
 public:
  explicit DisjointSets(Index size) : parent_(size), count_(size) {
    std::iota(parent_.begin(), parent_.end(), 0);
  }

  Index count() const { return count_; }

  /// The member that stands for the set of `member`.
  Index root(Index member) {
    while (parent_[member] != member) member = parent_[member] = parent_[parent_[member]];
    return member;
  }

  void join(Index a, Index b) {
    a = root(a);
    b = root(b);
    if (a == b) return;
    parent_[a] = b;
    --count_;
  }

 private:
  std::vector<Index> parent_;
  Index count_;
};

}  // namespace phtt::core
