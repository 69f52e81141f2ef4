#include "panel/blocks.hpp"

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace phtt::core {

Partition::Partition(Index rows, Index width, Index multiple, Index most)
    : rows_(rows), width_(width), multiple_(multiple), groups_((rows + multiple - 1) / multiple) {
  // Wider rows get shorter blocks, so that a block stays in the cache. The heights are multiples of
  // kBlockRowMultiple, and avoid powers of two, whose strides compete for the same cache sets.
  constexpr Index kNarrowWidth = 40;
  constexpr Index kMediumWidth = 320;
  constexpr Index kNarrowHeight = 816;
  constexpr Index kMediumHeight = 216;
  constexpr Index kWideHeight = 120;
  const Index target = width <= kNarrowWidth   ? kNarrowHeight
                       : width <= kMediumWidth ? kMediumHeight
                                               : kWideHeight;
  Index blocks = (rows - 1) / std::clamp<Index>(most, 1, target) + 1;
  if (blocks > 1) blocks += blocks % 2;
  blocks_ = std::min(blocks, groups_);
}

Index Partition::runs(double work, Index sum_size) const {
  // All the runs' partial sums together should take at most 1/16 of the data's memory.
  constexpr Index kCellsPerPartialSum = 16;
  // A run of fewer operations does not repay handing it to a thread.
  constexpr double kMinWorkPerRun = 1e5;
  // Each further run adds a set of partial sums to clear and add up.
  constexpr double kMaxRuns = 32.0;
  const Index by_memory = std::max<Index>(2, cells() / (kCellsPerPartialSum * sum_size + 1));
  const auto by_work = static_cast<Index>(std::clamp(work / kMinWorkPerRun, 1.0, kMaxRuns));
  const Index runs = std::min({blocks_, by_memory, by_work});
  return runs > 2 ? runs - runs % 2 : runs;
}

BlockStore::BlockStore(Index rows, Index cols) : cols_(cols) {
  // Faulting in small pages takes longer than the passes that follow, so ask for huge ones.
  constexpr std::size_t kHugePage = std::size_t{1} << 21U;
  constexpr std::size_t kCacheLineBytes = 64;
  const std::size_t bytes = static_cast<std::size_t>(rows * cols) * sizeof(double);
  const std::size_t alignment = bytes >= kHugePage ? kHugePage : kCacheLineBytes;
  const std::size_t used = (bytes + alignment - 1) / alignment * alignment;
  std::size_t space = used + alignment;
  memory_.reset(new std::byte[space]);
  void* start = memory_.get();
  start_ = static_cast<std::byte*>(std::align(alignment, used, start, space));
#ifdef MADV_HUGEPAGE
  if (alignment == kHugePage) madvise(start_, used, MADV_HUGEPAGE);
#endif
}

void gather(const MatrixView& view, Block block, Out out) {
  kernel().gather({view.data + block.first * view.row_stride, view.col_stride, view.row_stride},
                  {out.data(), block.count, view.cols, out.outerStride()});
}

Mat copy_of(const MatrixView& view) {
  Mat values(view.rows, view.cols);
  gather(view, {0, 0, view.rows}, values);
  return values;
}

}  // namespace phtt::core
