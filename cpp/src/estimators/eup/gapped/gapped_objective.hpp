/// The Eup objective of a panel with gaps or weights: the weighted sum of squares, with each row's
/// loadings and effect concentrated out by least squares (variable projection). It is a function of
/// the slopes and of each column's factors and effect.
#pragma once

#include "panel/gapped/column_equations.hpp"
#include "panel/gapped/gapped_source.hpp"

namespace phtt::core {

struct GappedPoint {
  Vec slopes;   ///< In working coordinates.
  Mat columns;  ///< The factors, then the columns' effects on the source's col_basis.
};

/// An approximate inverse of the Gauss-Newton matrix. It is exact on a full panel.
class Preconditioner {
 public:
  Preconditioner() = default;
  Preconditioner(const Mat& slope_products, const Mat& coupling, ColumnEquations columns,
                 Index width);

  /// The step for `gradient`. Both hold the free slopes first, then GappedPoint::columns.
  Vec operator()(const Vec& gradient) const;
  /// Roughly <Z_p, Z_q>.
  const Mat& information() const { return information_; }

 private:
  Index width_ = 0;
  ColumnEquations columns_;
  Mat response_;  ///< Minus the change in the best columns per unit of each slope.
  Mat information_;
  Mat inverse_information_;
};

struct Evaluation {
  double ssr = 0;
  Vec gradient;  ///< -1/2 times the gradient of SSR, in the free slopes and then the columns.
  Mat rows;      ///< The loadings, then the rows' effects on the source's row_basis.
};

class GappedObjective {
 public:
  GappedObjective(const GappedSource& source, bool free_slopes)
      : source_(source), free_slopes_(free_slopes) {}

  const GappedSource& source() const { return source_; }
  Index dimension(const GappedPoint& point) const {
    return point.columns.cols() - source_.col_basis().cols();
  }

  /// Makes one pass over the data. If `preconditioner` is given it is set, at about twice the cost.
  Evaluation evaluate(const GappedPoint& point, Preconditioner* preconditioner = nullptr) const;

  /// The regressors of each row's regression: the factors, and the known ones.
  RowDesign design(const GappedPoint& point) const {
    return RowDesign(side_by_side(point.columns.leftCols(dimension(point)), source_.row_basis()));
  }
  /// The coefficients of a block's rows, whose outcome is Y - X b less the columns' effects.
  Mat regress(const RowRegression& regression, const GappedPoint& point, Block block,
              RowScratch& out) const;

  GappedPoint moved(GappedPoint point, const Vec& step) const;

  /// The point with these slopes and factors, and column effects of zero. The factors are made
  /// orthonormal, and orthogonal to the known ones.
  GappedPoint point_at(Vec slopes, In factors) const;

  /// The same fit with orthonormal factors and orthogonal loadings.
  GappedPoint principal(const GappedPoint& point, const Mat& rows) const;

 private:
  const GappedSource& source_;
  bool free_slopes_;
};

}  // namespace phtt::core
