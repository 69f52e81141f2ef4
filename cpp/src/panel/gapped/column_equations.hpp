/// Normal equations for the columns' coefficients in z_ij = delta_i' a_j + omega_j' b_i.
///
/// Once each row's delta_i is eliminated, the omega_j of columns that share a row depend on each
/// other. Ignoring that gives a cheap approximation, which is good if most rows span most columns.
/// Where units are seen for short spells only, the dependence forms long chains, and iterations on
/// the approximation crawl. There the exact equations pay.
#pragma once

#include <optional>

#include "linalg/decompositions.hpp"
#include "panel/gapped/cells.hpp"

namespace phtt::core {

class ColumnEquations {
 public:
  ColumnEquations() = default;
  /// The approximation, in which column j has the sum over rows of w_ij b_i b_i'. The last
  /// `known` columns of b are orthonormal.
  ColumnEquations(const Cells& cells, In b, Index known);

  /// Keeps rounding errors from growing in directions that the data leave open, and barely changes
  /// the others.
  static constexpr double kRidge = 1e-7;

  /// A term b_i' C a_j fits into either delta or omega. This gives such directions the eigenvalue
  /// 1, in equations for one b whose unknowns are scaled by `lengths`.
  static void close_open_directions(Out matrix, const Vec& lengths, In a);

  /// How many passes over the cells would take as long as `work` multiply-adds in large products.
  static double in_passes(const Cells& cells, double work);
  /// The same for forming the exact equations.
  static double exact_cost(const Cells& cells, Index a_size, Index b_size);

  /// Changes to the exact equations, unless rounding leaves them indefinite.
  void make_exact(const Cells& cells, const RowDesign& a, In b);

  bool is_exact() const { return exact_.has_value(); }

  /// `right` has one row for each column, and is overwritten with the solution.
  void solve(Out right) const;

 private:
  Index known_ = 0;
  Vec ridges_;  ///< Of each column, for its coefficients on the known columns.
  SmallSystems blocks_;
  std::optional<Cholesky> exact_;
  Vec scales_;  ///< Give the exact matrix a diagonal of at most 1.
};

}  // namespace phtt::core
