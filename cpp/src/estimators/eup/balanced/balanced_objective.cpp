#include "estimators/eup/balanced/balanced_objective.hpp"

#include <algorithm>
#include <cmath>

#include "estimators/eup/balanced/form_work.hpp"
#include "linalg/decompositions.hpp"

namespace phtt::core {
namespace {

/// The rounding error of an eigenvector's residual, as a share of the trace of W'W.
constexpr double kResidualRounding = 1e-14;

/// Avoids a division by zero when W is zero.
constexpr double kLeastDivisor = 1e-300;

/// The fewest extra eigenvectors that each probe keeps when the subspace shrinks.
constexpr Index kLeastSpareVectors = 8;

/// Shrinking costs a pass, so the subspace may first grow by at least this many more vectors.
constexpr Index kLeastRoomToGrow = 32;

}  // namespace

BalancedObjective::BalancedObjective(const CrossProductSource& source, Index d, Index fits,
                                     bool constant, detail::Form form)
    : source_(source), constant_(constant) {
  if (d == 0) {
    products_.variable_gram = source.variable_gram();
    return;
  }
  const Model& model = source.model();
  const Mat unit_length = source.coordinates().to_unit_length();
  const Mat weights = outer(unit_length, unit_length);
  const Index start_size = projected_components(model, d);
  const FormWork work(source.sample(), d, fits, form);
  stores_ = work.stored < work.moments;
  if (work.subspace < std::min(work.moments, work.stored)) {
    work_limit_ = std::min(work.moments, work.stored);
    subspace_ = std::make_unique<Subspace>(source.data(source.side()).value(), source.coordinates(),
                                           weights, start_size, constant);
    products_ = subspace_->products();
    off_start_ =
        products_.variable_gram - gram_of_blocks(products_.stacked, products_.variable_gram.rows());
    return;
  }

  use_whole_side();
  const Index size = products_.size();
  Mat covariance = stores_ ? products_.stored->pooled_gram() : Mat(Mat::Zero(size, size));
  for (Index a = 0; !stores_ && a < model.variables(); ++a) {
    for (Index b = 0; b < model.variables(); ++b) {
      add_scaled(covariance, products_.stacked.block(a * size, b * size, size, size),
                 weights(a, b));
    }
  }
  const Eigensolver solver(covariance);
  const Mat leading = solver.vectors(solver.values(start_size));
  off_start_ = products_.variable_gram -
               products_.projected_gram(leading, 0, products_.variable_gram.rows());
}

void BalancedObjective::expect(Index d, Index fits) {
  if (!products_.stored) return;
  const FormWork work(source_.sample(), d, fits, detail::Form::automatic);
  stores_ = work.stored < work.moments;
  if (!stores_) use_whole_side();
}

double BalancedObjective::step_work() const {
  // A pass over this many values keeps many threads busy.
  constexpr double kManyValues = 1e7;
  const Model& model = source_.model();
  const double variables = real(model.variables());
  if (!products_.stored) return point_work(real(products_.size()), variables);
  const double values = real(model.cells) * variables;
  return values > kManyValues ? 0 : 20 * values;
}

void BalancedObjective::use_whole_side() {
  subspace_.reset();
  products_ = {};
  if (stores_) {
    products_.stored = std::make_shared<StoredVariables>(source_.data(source_.side()).value(),
                                                         source_.coordinates(), constant_);
    products_.variable_gram = products_.stored->variable_gram();
    return;
  }
  CrossProducts moments = source_.cross_products();
  products_.variable_gram = gram_of_blocks(moments.stacked, source_.model().variables());
  products_.stacked = std::move(moments.stacked);
  if (constant_) {
    const Index cols = products_.size();
    products_ = with_constant(products_, moments.sums, Vec::Ones(cols),
                              source_.model().size(other(source_.side())), cols);
  }
}

Mat BalancedObjective::measure(const std::vector<Probe*>& probes, double tolerance) {
  const Subspace& subspace = *subspace_;
  const Index d = probes.front()->point.dimension();
  const Index cols = subspace.basis().rows();
  Mat loadings(source_.model().size(other(source_.side())), d * count_of(probes));
  for (Index k = 0; k < count_of(probes); ++k) {
    loadings.middleCols(k * d, d) = subspace.loadings(probes[k]->point);
  }
  const Mat multiplied = subspace.multiply(loadings);

  Mat residuals(cols, loadings.cols());
  Index count = 0;
  for (Index k = 0; k < count_of(probes); ++k) {
    Probe& probe = *probes[k];
    const Point& point = probe.point;
    const Vec weights = residual_weights(point.slopes());
    const Index p = point.slopes().size();
    const double rounding = kResidualRounding * point.trace();
    probe.vectors = product(subspace.basis(), point.vectors());
    probe.error = 0;
    probe.residual_norms.resize(d);
    Mat regressor_products(cols, d * p);
    for (Index l = 0; l < d; ++l) {
      const Eigen::Map<const Mat> by_variable(multiplied.col(k * d + l).data(), cols, p + 1);
      regressor_products.middleCols(l * p, p) = by_variable.rightCols(p);
      const Vec residual = product(by_variable, weights) - point.values()[l] * probe.vectors.col(l);
      const double error =
          (residual.norm() - rounding) / std::max(point.values()[l], rounding + kLeastDivisor);
      probe.error = std::max(probe.error, error);
      probe.residual_norms[l] = residual.norm();
      if (error > tolerance) residuals.col(count++) = residual;
    }
    probe.accurate = probe.error <= tolerance;
    if (probe.accurate) {
      probe.loadings = loadings.middleCols(k * d, d);
      probe.information = point.information(point.off_factors(products_),
                                            project_off(probe.vectors, regressor_products));
    }
  }
  return residuals.leftCols(count);
}

void BalancedObjective::refine(const std::vector<Probe*>& probes, double tolerance) {
  const Index d = probes.front()->point.dimension();
  if (!subspace_ || d == 0) {
    for (Probe* probe : probes) probe->accurate = true;
    return;
  }
  const Mat residuals = measure(probes, tolerance);
  if (residuals.cols() == 0) return;

  bool grown = true;
  if (subspace_->work() > work_limit_) {
    use_whole_side();
  } else {
    // Each probe keeps more than its d eigenvectors, because the extra ones speed up convergence.
    const Index kept = d + std::max<Index>(kLeastSpareVectors, d / 2);
    const Index size = subspace_->basis().cols();
    if (size + residuals.cols() >
            count_of(probes) * (kept + d) + std::max<Index>(kLeastRoomToGrow, 2 * d) &&
        size > count_of(probes) * kept) {
      Mat vectors(size, 0);
      for (const Probe* probe : probes)
        vectors = side_by_side(vectors, probe->point.more_vectors(kept));
      subspace_->shrink(vectors);
    }
    grown = subspace_->extend(residuals);
    products_ = subspace_->products();
  }
  for (Probe* probe : probes) {
    probe->point = at(probe->point.slopes(), d);
    probe->accurate |= !subspace_ || !grown;
  }
}

std::pair<Mat, Mat> BalancedObjective::solution(Probe& probe, const Derivatives& derivatives) {
  if (probe.point.dimension() == 0) {
    return {Mat(source_.model().size(source_.side()), 0), derivatives.gauss_newton};
  }
  if (!subspace_) {
    probe.loadings = Mat();
    return {probe.point.vectors(), derivatives.gauss_newton};
  }
  if (probe.information.size() == 0) measure({&probe}, std::numeric_limits<double>::infinity());
  return {probe.vectors, probe.information};
}

}  // namespace phtt::core
