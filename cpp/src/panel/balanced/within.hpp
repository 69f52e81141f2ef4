/// A full panel's within-transformed variables, made a block at a time from the caller's memory.
#pragma once

#include "panel/blocks.hpp"
#include "panel/coordinates.hpp"

namespace phtt::core {

class Within {
 public:
  /// `columns` is the side that forms the blocks' columns. `summary` must outlive this. The model
  /// must have no further effects.
  Within(const Panel& panel, const Model& model, const PanelSummary& summary, Side columns);

  Index rows() const { return views_[0].rows; }
  Index cols() const { return views_[0].cols; }
  Index variables() const { return count_of(views_); }
  Partition partition() const { return {rows(), variables() * cols()}; }

  /// The variables side by side. `out` is count x (variables * cols).
  void load(Block block, Out out) const;
  /// The working variables likewise. If `out` is wider, the constant fills the rest.
  void load_working(Block block, const Coordinates& coordinates, Out out) const;
  /// Writes the block's rows of W to `out`, which is count x cols.
  void load(Block block, const Combination& w, Out out) const;
  /// The whole of W, or of the working variables, as one matrix.
  Mat materialize(const Combination& w) const;
  Mat working_variables(const Coordinates& coordinates) const;

  /// The inner products of the variables, or of the working ones if `coordinates` is given.
  Mat variable_gram(const Coordinates* coordinates = nullptr) const;

  /// set_images and add_responses multiply the caller's values where they lie, or a `copy` of the
  /// block if that is not empty. Both give the same bits. After the last variable comes one that is
  /// 1 in every cell. Unless the rows are adjacent, they need the copy.
  bool has_adjacent_rows() const;
  void copy_raw(Block block, Mat& copy) const;
  /// out = weight times the block of variable a times `vectors`. If rows have effects, the vectors
  /// must sum to 0.
  void set_images(Block block, Index a, double weight, const Mat& copy, In vectors, Out out) const;
  /// sums += weight times the block's transpose times `images`, up to a constant in each column if
  /// rows have effects.
  void add_responses(Block block, Index a, double weight, const Mat& copy, In images,
                     Out sums) const;
  /// out = weight times the block, in single precision.
  void narrow(Block block, Index a, double weight, const Mat& copy, kernels::Singles out) const;
  bool has_row_effects() const { return row_effects_.rows() > 0; }

 private:
  using Raw = Eigen::Map<const Mat, 0, Eigen::OuterStride<>>;
  Raw raw(Block block, Index a, const Mat& copy) const;
  /// Sets `out` to the block's rows of within variable a times `weight`, or adds those.
  void load_variable(Block block, Index a, double weight, bool add, Out out) const;

  std::vector<MatrixView> views_;
  const Mat& row_effects_;
  bool has_offsets_;
  Mat col_offsets_;  ///< The columns' effects, plus the grand mean.
};

}  // namespace phtt::core
