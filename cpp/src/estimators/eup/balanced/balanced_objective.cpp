#include "estimators/eup/balanced/balanced_objective.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/decompositions.hpp"

namespace phtt::core {
namespace {

/// About how many points one fit evaluates.
constexpr int kPointsPerFit = 11;

/// About how many rounds of passes a fit with a given number of factors takes.
constexpr int kRoundsOfOneFit = 7;

/// The same if the number is estimated. The fits with surplus factors stop early.
constexpr int kRoundsOfSelection = 14;

/// The fixed cost of evaluating a point in a subspace, in multiply-adds.
constexpr double kSubspacePointOverhead = 1e6;

/// The rounding error of an eigenvector's residual, as a share of the trace of W'W.
constexpr double kResidualRounding = 1e-14;

/// Avoids a division by zero when W is zero.
constexpr double kLeastDivisor = 1e-300;

/// The fewest extra eigenvectors that each probe keeps when the subspace shrinks.
constexpr Index kLeastSpareVectors = 8;

/// Shrinking costs a pass, so the subspace may first grow by at least this many more vectors.
constexpr Index kLeastRoomToGrow = 32;

/// The subspace form copies the panel into memory. For a memory-mapped panel with more than this
/// many times variables * cols rows, the moments are far smaller, so they are used even if slower.
constexpr double kMappedLength = 4;

/// With more variables than this, the cross products may take more memory than the data.
constexpr double kManyVariables = 16;
/// While they grow, about this many copies of the cross products are in memory.
constexpr double kProductCopies = 3;

/// This and passes_work estimate the time of the two forms, in multiply-adds at the speed of a
/// large matrix product. Their coefficients only choose the form; both forms have the same minima.
double moments_work(double rows, double cols, double variables, double fits) {
  const double point = 2.5 * std::pow(cols, 3) + 12 * std::pow(variables * cols, 2);
  return rows * std::pow(variables * cols, 2) / 2 + kPointsPerFit * fits * point;
}

double passes_work(double rows, double cols, double variables, double d, double start_size,
                   double fits) {
  const double rounds = fits > 1 ? kRoundsOfSelection : kRoundsOfOneFit;
  const double size = start_size + 6 * d;
  const double round = 2 * (std::max(d, 4.0) + 2) + 1.5 * d * size * (variables + 1) / cols;
  const double point =
      2.5 * std::pow(size, 3) + 20 * std::pow(variables * size, 2) + kSubspacePointOverhead;
  return rows * cols * variables * (20 + 3 * start_size + 1.3 * rounds * round) +
         3 * rounds * point;
}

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
  const Index start_size = std::min(std::max(d, model.root_size()), model.rank() - 1);
  const double rows = real(model.size(other(source.side())));
  const double cols = real(model.size(source.side()));
  const double variables = real(model.variables());

  const std::optional<Within> data = source.data(source.side());
  work_limit_ = form == detail::Form::passes ? std::numeric_limits<double>::infinity()
                                             : moments_work(rows, cols, variables, real(fits));
  const bool avoid_copy = source.memory_mapped() && rows > kMappedLength * variables * cols;
  // Either form keeps the products of all variables in a basis of at least this size.
  const double basis_size = std::min(cols, real(start_size + 8 * d));
  const bool too_wide = data && form == detail::Form::automatic && !avoid_copy &&
                        variables > kManyVariables &&
                        kProductCopies * variables * basis_size * basis_size > rows * cols;
  if (data && form != detail::Form::moments && !avoid_copy && !too_wide &&
      passes_work(rows, cols, variables, real(d), real(start_size), real(fits)) < work_limit_) {
    subspace_ =
        std::make_unique<Subspace>(*data, source.coordinates(), weights, start_size, constant);
    products_ = subspace_->products();
    off_start_ =
        products_.variable_gram - gram_of_blocks(products_.stacked, products_.variable_gram.rows());
    return;
  }

  Mat covariance = Mat::Zero(model.size(source.side()), model.size(source.side()));
  if (too_wide) {
    products_.stored = std::make_shared<StoredVariables>(*data, source.coordinates(), constant);
    const Index count = model.variables();  // The constant is orthogonal to these.
    products_.variable_gram.setIdentity(count + (constant ? 1 : 0), count + (constant ? 1 : 0));
    products_.variable_gram.topLeftCorner(count, count) = source.variable_gram();
    for (Index a = 0; a < count; ++a) {
      const Mat own = source.gram_of({Vec::Unit(count, a)});
      if (own.trace() > 0) add_scaled(covariance, own, 1 / own.trace());
    }
  } else {
    use_moments();
  }
  const Index size = products_.size();
  for (Index a = 0; !too_wide && a < model.variables(); ++a) {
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

void BalancedObjective::use_moments() {
  subspace_.reset();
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
    use_moments();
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
