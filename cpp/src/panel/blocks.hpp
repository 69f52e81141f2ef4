/// Passes over the long side of a panel, a cache-sized block of rows at a time.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <memory>
#include <vector>

#include "linalg/products.hpp"
#include "support/threads.hpp"

namespace phtt::core {

/// Blocks of a multiple of this many rows fill whole tiles of the matrix products.
inline constexpr Index kBlockRowMultiple = 24;

/// Block number `index` of a partition: `count` rows, starting at row `first`.
struct Block {
  Index index = 0;
  Index first = 0;
  Index count = 0;
};

/// A division of the rows into blocks. It depends on the shape alone, never on the number of
/// threads, so sums are always formed in the same order. The rows are shared out evenly, so that
/// threads get equal work. No block is larger than the first.
class Partition {
 public:
  Partition() = default;
  /// `rows` rows of `width` numbers. Every block but the last has a multiple of `multiple` rows.
  Partition(Index rows, Index width, Index multiple = kBlockRowMultiple)
      : Partition(rows, width, multiple, rows) {}
  /// The same, with blocks of at most about `most` rows.
  Partition(Index rows, Index width, Index multiple, Index most);

  Index size() const { return blocks_; }
  Index cells() const { return rows_ * width_; }
  Block operator[](Index i) const { return {i, start(i), start(i + 1) - start(i)}; }
  Block containing(Index row) const { return (*this)[row / multiple_ * blocks_ / groups_]; }
  /// The first row of block i. After the last block, it is the number of rows.
  Index start(Index i) const {
    return std::min(rows_, (i * groups_ + blocks_ - 1) / blocks_ * multiple_);
  }

  /// The number of tasks (runs of consecutive blocks) to give to the threads, for `work` operations
  /// in all, if each task keeps `sum_size` partial sums.
  Index runs(double work, Index sum_size) const;

 private:
  Index rows_ = 0;
  Index width_ = 0;
  Index multiple_ = 1;
  Index groups_ = 0;  ///< Of `multiple_` rows each.
  Index blocks_ = 0;
};

struct Shape {
  Index rows = 0;
  Index cols = 0;
};

template <std::size_t N>
using Sums = std::array<Mat, N>;

/// A pass over the blocks. One that is run many times keeps its memory, which matters if it is
/// small.
template <std::size_t N, class Scratch = Mat>
class Pass {
 public:
  /// Calls body(block, sums, scratch) for every block, and returns the total of what it added to
  /// `sums`. `scratch` is workspace that is reused from block to block. `work_per_cell` is a rough
  /// count of operations, which decides how many threads are worth using.
  template <class Body>
  Sums<N>& run(const Partition& partition, const std::array<Shape, N>& shapes, double work_per_cell,
               const Body& body) {
    // Checking for cancellation this seldom costs nothing, and still responds quickly.
    constexpr Index kBlocksPerCheckpoint = 16;
    Index sum_size = 0;
    for (const Shape& shape : shapes) sum_size += shape.rows * shape.cols;
    const double work = work_per_cell * real(partition.cells());
    const Index runs = partition.runs(work, sum_size);
    partial_.resize(runs);
    parallel_for(runs, work, [&](Index run) {
      for (std::size_t k = 0; k != N; ++k) partial_[run][k].setZero(shapes[k].rows, shapes[k].cols);
      Scratch own;
      const Index end = partition.size() * (run + 1) / runs;
      for (Index i = partition.size() * run / runs; i < end; ++i) {
        if (i % kBlocksPerCheckpoint == kBlocksPerCheckpoint - 1) checkpoint();
        body(partition[i], partial_[run], runs == 1 ? scratch_ : own);
      }
    });
    for (Index run = 1; run < runs; ++run) {
      for (std::size_t k = 0; k != N; ++k) add_scaled(partial_[0][k], partial_[run][k]);
    }
    return partial_[0];
  }

 private:
  std::vector<Sums<N>> partial_;
  Scratch scratch_;
};

/// A pass that is run once.
template <std::size_t N, class Scratch = Mat, class Body>
Sums<N> sum_blocks(const Partition& partition, const std::array<Shape, N>& shapes,
                   double work_per_cell, const Body& body) {
  return std::move(Pass<N, Scratch>().run(partition, shapes, work_per_cell, body));
}

/// The same for a single sum.
template <class Scratch = Mat, class Body>
Mat sum_of_blocks(const Partition& partition, Shape shape, double work_per_cell, const Body& body) {
  return std::move(sum_blocks<1, Scratch>(
      partition, {shape}, work_per_cell,
      [&](Block block, Sums<1>& sums, Scratch& scratch) { body(block, sums[0], scratch); })[0]);
}

/// Calls body(block, scratch) for every block.
template <class Body>
void for_blocks(const Partition& partition, double work_per_cell, const Body& body) {
  sum_blocks<0>(partition, {}, work_per_cell,
                [&](Block block, Sums<0>& /*sums*/, Mat& scratch) { body(block, scratch); });
}

/// A working copy of a panel, stored block after block so that a pass reads it in order.
class BlockStore {
 public:
  BlockStore() = default;
  /// The values start undefined.
  BlockStore(Index rows, Index cols);

  Eigen::Map<Mat> operator[](Block block) { return {row(block.first), block.count, cols_}; }
  Eigen::Map<const Mat> operator[](Block block) const {
    return {row(block.first), block.count, cols_};
  }

  /// The start of a row, for callers whose blocks differ in width, or hold two floats for a double.
  template <class Value = double>
  Value* row(Index first) const {
    return reinterpret_cast<Value*>(start_ + first * cols_ * Index{sizeof(double)});
  }

 private:
  Index cols_ = 0;
  std::unique_ptr<std::byte[]> memory_;
  std::byte* start_ = nullptr;
};

/// out = the block's rows of `view`.
void gather(const MatrixView& view, Block block, Out out);

/// All of `view`, as a matrix.
Mat copy_of(const MatrixView& view);

}  // namespace phtt::core
