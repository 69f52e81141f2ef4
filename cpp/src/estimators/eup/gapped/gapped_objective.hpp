/// The Eup objective of a panel with gaps or weights: the weighted sum of squares, with each row's
/// loadings and effect concentrated out by least squares (variable projection). It is a function of
/// the slopes and of each column's factors and effect, and the effects of any categories.
#pragma once

#include "panel/gapped/gapped_source.hpp"

namespace phtt::core {

struct GappedPoint {
  Vec slopes;   ///< In working coordinates.
  Mat columns;  ///< The factors, then the columns' effects on the source's col_basis.
  Vec levels;   ///< The categories' effects, as CellLevels joins them.
};

struct Evaluation {
  double ssr = 0;
  Vec gradient;  ///< -1/2 times the gradient of SSR, in the free slopes, the columns and the
                 ///< levels.
  Mat rows;      ///< The loadings, then the rows' effects on the source's row_basis.
  RowDesign design;
};

/// Stored rows and columns that an objective ignores, in ascending order. Its points must be zero
/// in those columns.
struct Omitted {
  Positions rows;
  Positions cols;
  Vec means;  ///< If given, they are subtracted from the working variables.
};

class GappedObjective {
 public:
  struct Scratch : RowScratch {
    RowRegression regression;
    Mat effects;
    Mat loadings;  ///< Then the col_basis.
  };
  using Workspace = Pass<4, Scratch>;

  GappedObjective(const GappedSource& source, bool free_slopes, Omitted omitted = {});

  const GappedSource& source() const { return source_; }
  Index dimension(const GappedPoint& point) const {
    return point.columns.cols() - source_.col_basis().cols();
  }
  Index free_slopes(const GappedPoint& point) const {
    return free_slopes_ ? point.slopes.size() : 0;
  }

  /// Makes one pass over the data. It reuses the memory of `result`.
  void evaluate(const GappedPoint& point, Evaluation& result, Workspace& workspace) const;
  /// The same without a pass, from the `result` with nothing omitted. False unless it omits only
  /// rows, and there are no categories.
  bool take_out_rows(const GappedPoint& point, Evaluation& result) const;

  /// The regressors of each row's regression: the factors, and the known ones.
  RowDesign design(const GappedPoint& point) const {
    RowDesign design;
    set_design(design, point);
    return design;
  }
  /// Sets the coefficients of a block's rows, whose outcome is Y - X b less the columns' effects.
  void regress(const RowDesign& design, const GappedPoint& point, Block block, Out coefficients,
               Scratch& out) const;

  /// point += length * step
  void move(GappedPoint& point, const Vec& step, double length = 1) const;

  /// The point with these slopes and factors, and other effects of zero. The factors are made
  /// orthonormal, and orthogonal to the known ones.
  GappedPoint point_at(Vec slopes, In factors) const;

  /// The same fit with orthonormal factors and orthogonal loadings.
  GappedPoint principal(const GappedPoint& point, const Mat& rows) const;

 private:
  void set_design(RowDesign& design, const GappedPoint& point) const;

  const GappedSource& source_;
  bool free_slopes_;
  Omitted omitted_;
  Mat row_basis_;  ///< The source's, with zeros in the omitted columns.
};

}  // namespace phtt::core
