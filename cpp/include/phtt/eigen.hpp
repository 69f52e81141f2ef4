/// Optional: Eigen matrices in and out.
///
/// This is compiled with the caller's own Eigen and flags. No Eigen object enters the library.
#pragma once

#include <Eigen/Core>
#include <type_traits>
#include <vector>

#include "phtt/panel.hpp"

namespace phtt::eigen {

/// Reads a matrix, a map, or a block or transpose of one in place. It must outlive the view.
template <class Derived>
MatrixView view(const Eigen::DenseBase<Derived>& matrix) {
  static_assert(std::is_same_v<typename Derived::Scalar, double>, "phtt reads doubles");
  static_assert((static_cast<unsigned>(Derived::Flags) & Eigen::DirectAccessBit) != 0,
                "store the expression in a matrix first");
  const Derived& stored = matrix.derived();
  return {stored.data(), stored.rows(), stored.cols(), stored.rowStride(), stored.colStride()};
}

/// A temporary matrix would not outlive its view.
template <class Derived>
MatrixView view(const Eigen::PlainObjectBase<Derived>&& matrix) = delete;

inline Eigen::MatrixXd matrix(const Matrix& from) {
  return Eigen::Map<const Eigen::MatrixXd>(from.values.data(), from.rows, from.cols);
}

inline Eigen::VectorXd vector(const std::vector<double>& from) {
  return Eigen::Map<const Eigen::VectorXd>(from.data(), static_cast<Index>(from.size()));
}

}  // namespace phtt::eigen
