/// The steps from a long table to a grid.
#pragma once

#include <algorithm>
#include <vector>

#include "phtt/long_table.hpp"
#include "support/threads.hpp"

namespace phtt::core {

/// As detail::code_labels, may_look_alike, arrangement_of and fill_grid, within the caller's Run.
std::vector<Index> sorted_codes(const Labels& labels, Index* codes);
bool folding_may_merge(const Labels& texts);
detail::Arrangement arrangement_of_rows(const detail::Places& places);
void scatter_rows(const detail::Places& places, const detail::Arrangement& arrangement,
                  const double* values, double* grid);

/// Asks for memory ahead of its use, so that the waits for scattered addresses overlap.
inline void fetch_ahead([[maybe_unused]] const void* address) {
#ifdef __GNUC__
  __builtin_prefetch(address);
#endif
}

/// Calls task(begin, end) on threads, for stretches that cover the rows from `first` to `last`.
template <class Task>
void for_row_stretches(Index first, Index last, const Task& task) {
  constexpr Index kStretch = 1U << 14U;
  constexpr double kWorkPerRow = 20;  // A trip to memory takes as long as so many multiply-adds.
  const Index rows = last - first;
  parallel_for((rows + kStretch - 1) / kStretch, kWorkPerRow * static_cast<double>(rows),
               [&](Index i) {
                 const Index begin = first + i * kStretch;
                 task(begin, std::min(begin + kStretch, last));
               });
}

}  // namespace phtt::core
