/// Stable sorts that share one compiled copy. Each use of std::stable_sort would add its own.
#pragma once

#include <numeric>
#include <utility>
#include <vector>

#include "phtt/runtime.hpp"
#include "support/function_ref.hpp"

namespace phtt::core {

/// Sorts the positions in [first, last), and keeps the order of those that tie.
void sort_positions(Index* first, Index* last, FunctionRef<bool(Index, Index)> comes_before);

/// Sorts any items, and keeps the order of those that tie.
template <class Item, class Compare>
void sort_stably(std::vector<Item>& items, const Compare& comes_before) {
  if (items.size() < 2) return;
  std::vector<Index> order(items.size());
  std::iota(order.begin(), order.end(), 0);
  sort_positions(order.data(), order.data() + order.size(),
                 [&](Index a, Index b) { return comes_before(items[a], items[b]); });
  std::vector<Item> sorted;
  sorted.reserve(items.size());
  for (const Index position : order) sorted.push_back(std::move(items[position]));
  items = std::move(sorted);
}

}  // namespace phtt::core
