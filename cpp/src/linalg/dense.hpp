/// The core's matrix types, and their conversion to the public ones.
#pragma once

#include <Eigen/Core>
#include <limits>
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

/// Selects all of `count` rows or columns. Eigen's own name for that differs between versions.
inline auto all_of(Index count) { return Eigen::seqN(0, count); }

/// Reshapes to `cols` columns without a copy. For K blocks side by side and cols = K, column k is
/// vec(block k).
inline Eigen::Map<const Mat> as_columns(const Mat& matrix, Index cols) {
  return {matrix.data(), cols > 0 ? matrix.size() / cols : 0, cols};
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

inline std::vector<double> to_vector(const Vec& values) {
  return {values.data(), values.data() + values.size()};
}

inline MatrixView view_of(const Mat& matrix) {
  return MatrixView::column_major(matrix.data(), matrix.rows(), matrix.cols());
}

}  // namespace phtt::core
