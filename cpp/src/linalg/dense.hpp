/// The core's matrix types, and their conversion to the public ones.
#pragma once

#include <Eigen/Core>
#include <limits>
#include <numeric>
#include <vector>

#include "kernels/kernels.hpp"
#include "phtt/panel.hpp"

namespace phtt::core {

using Mat = Eigen::MatrixXd;
using Vec = Eigen::VectorXd;
/// An argument that is read: a matrix or a block of one, passed without a copy.
using In = const Eigen::Ref<const Mat>&;
/// An argument that is written in place.
using Out = Eigen::Ref<Mat>;

/// The relative rounding error of a double, 2.2e-16.
constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

/// A count as a double, for use in a formula.
inline double real(Index count) { return static_cast<double>(count); }

/// A container's size as a signed Index.
template <class Container>
Index count_of(const Container& container) {
  return static_cast<Index>(container.size());
}

/// A matrix as the kernels take it.
inline kernels::Source source_of(In matrix) { return {matrix.data(), matrix.outerStride()}; }
inline kernels::Target target_of(Out matrix) {
  return {matrix.data(), matrix.rows(), matrix.cols(), matrix.outerStride()};
}

/// The smallest multiple of `multiple` that is at least `count`.
inline Index round_up(Index count, Index multiple) {
  return (count + multiple - 1) / multiple * multiple;
}

/// Rows or columns of a matrix, or units or periods of a panel, counted from 0.
using Positions = std::vector<Index>;

/// 0, 1, ..., count - 1.
inline Positions all_positions(Index count) {
  Positions positions(count);
  std::iota(positions.begin(), positions.end(), 0);
  return positions;
}

inline Mat rows_at(In matrix, const Positions& rows) {
  Mat chosen(count_of(rows), matrix.cols());
  for (Index j = 0; j < chosen.cols(); ++j) {
    for (Index k = 0; k < chosen.rows(); ++k) chosen(k, j) = matrix(rows[k], j);
  }
  return chosen;
}

inline Mat columns_at(In matrix, const Positions& cols) {
  Mat chosen(matrix.rows(), count_of(cols));
  for (Index k = 0; k < chosen.cols(); ++k) chosen.col(k) = matrix.col(cols[k]);
  return chosen;
}

/// A matrix of `count` rows, with those of `matrix` at the positions `rows`, and NaN elsewhere.
inline Mat rows_placed(In matrix, const Positions& rows, Index count) {
  Mat placed = Mat::Constant(count, matrix.cols(), kNaN);
  for (Index j = 0; j < matrix.cols(); ++j) {
    for (Index k = 0; k < matrix.rows(); ++k) placed(rows[k], j) = matrix(k, j);
  }
  return placed;
}

inline Mat transposed(In matrix) {
  Mat turned(matrix.cols(), matrix.rows());
  kernel().gather({matrix.data(), 1, matrix.outerStride()}, target_of(turned));
  return turned;
}

inline void set_side_by_side(Mat& both, In left, In right) {
  both.resize(left.rows(), left.cols() + right.cols());
  kernel().gather(source_of(left), {both.data(), both.rows(), left.cols(), both.rows()});
  kernel().gather(source_of(right),
                  {both.data() + left.size(), both.rows(), right.cols(), both.rows()});
}

inline Mat side_by_side(In left, In right) {
  Mat both;
  set_side_by_side(both, left, right);
  return both;
}

/// Reshapes without a copy. For `cols` blocks side by side, column k becomes vec(block k).
inline Eigen::Map<const Mat> as_columns(const Mat& matrix, Index cols) {
  return {matrix.data(), cols > 0 ? matrix.size() / cols : 0, cols};
}

/// The reverse, for one such column.
inline Eigen::Map<Mat> as_matrix(Out vector, Index rows) {
  return {vector.data(), rows, vector.rows() / rows};
}

/// Whether a caller's matrix has this shape and holds exactly rows * cols values.
inline bool is_whole(const Matrix& matrix, Index rows, Index cols) {
  return matrix.rows == rows && matrix.cols == cols && rows >= 0 && cols >= 0 &&
         count_of(matrix.values) == rows * cols;
}

/// to_eigen and view_of share their argument's memory. to_matrix and to_vector copy it.
inline Eigen::Map<const Mat> to_eigen(const Matrix& matrix) {
  return {matrix.values.data(), matrix.rows, matrix.cols};
}

inline Eigen::Map<const Vec> to_eigen(const std::vector<double>& values) {
  return {values.data(), count_of(values)};
}

inline Matrix to_matrix(const Mat& matrix) {
  return {matrix.rows(), matrix.cols(), {matrix.data(), matrix.data() + matrix.size()}};
}

inline std::vector<double> to_vector(const Mat& values) {
  return {values.data(), values.data() + values.size()};
}

inline MatrixView view_of(const Mat& matrix) {
  return MatrixView::column_major(matrix.data(), matrix.rows(), matrix.cols());
}

}  // namespace phtt::core
