/// The core's matrix types, and their conversion to the public ones.
#pragma once

#include <Eigen/Core>
#include <limits>
#include <vector>

#include "phtt/panel.hpp"

namespace phtt::core {

using Mat = Eigen::MatrixXd;
using Vec = Eigen::VectorXd;
/// A matrix, or a block of one, to read and to write.
using In = const Eigen::Ref<const Mat>&;
using Out = Eigen::Ref<Mat>;

constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

inline double real(Index count) { return static_cast<double>(count); }

template <class Container>
Index count_of(const Container& container) {
  return static_cast<Index>(container.size());
}

/// The sum of elementwise products, <a, b>.
template <class A, class B>
double inner(const A& a, const B& b) {
  return a.cwiseProduct(b).sum();
}

/// Selects all of `count` rows or columns. Eigen's own name for that differs between versions.
inline auto all_of(Index count) { return Eigen::seqN(0, count); }

/// The same values in `cols` columns. Blocks that stand side by side become one column each.
inline Eigen::Map<const Mat> as_columns(const Mat& matrix, Index cols) {
  return {matrix.data(), cols > 0 ? matrix.size() / cols : 0, cols};
}

/// Whether a caller's matrix has this shape, and the values to fill it.
inline bool is_whole(const Matrix& matrix, Index rows, Index cols) {
  return matrix.rows == rows && matrix.cols == cols && rows >= 0 && cols >= 0 &&
         count_of(matrix.values) == rows * cols;
}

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
