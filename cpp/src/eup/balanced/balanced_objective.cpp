#include "eup/balanced/balanced_objective.hpp"

#include <algorithm>
#include <cmath>

#include "eup/search.hpp"
#include "linalg/decompositions.hpp"
#include "linalg/products.hpp"

namespace phtt::core {
namespace {

/// Both estimates are in multiply-adds at the speed of a large product.
double moments_work(double rows, double cols, double variables, double fits) {
  const double point = 2.5 * std::pow(cols, 3) + 12 * std::pow(variables * cols, 2);
  return rows * std::pow(variables * cols, 2) / 2 + 11 * fits * point;
}

double passes_work(double rows, double cols, double variables, double d, double start_size,
                   double fits) {
  const double rounds = fits > 1 ? 30 : 7;  // Surplus factors leave no gap in the spectrum.
  const double size = start_size + 6 * d;
  const double round = 2 * (std::max(d, 4.0) + 2) + 1.5 * d * size * (variables + 1) / cols;
  const double point = 2.5 * std::pow(size, 3) + 20 * std::pow(variables * size, 2) + 1e6;
  return rows * cols * variables * (20 + 3 * start_size + 1.3 * rounds * round) +
         3 * rounds * point;
}

}  // namespace

Objective::Objective(const Sample& sample, Index d, Index fits, bool constant, detail::Form form)
    : sample_(sample), constant_(constant) {
  if (d == 0) {
    products_.traces = sample.traces();
    return;
  }
  const Model& model = sample.model();
  const Mat unit_length = sample.coordinates().to_unit_length();
  const Mat weights = outer(unit_length, unit_length);
  const Index start_size = std::min(std::max(d, model.root_size()), model.rank() - 1);
  const double rows = real(model.size(other(sample.side())));
  const double cols = real(model.size(sample.side()));
  const double variables = real(model.variables());

  const std::optional<Within> data = sample.data(sample.side());
  work_limit_ = form == detail::Form::passes ? std::numeric_limits<double>::infinity()
                                             : moments_work(rows, cols, variables, real(fits));
  if (data && form != detail::Form::moments &&
      passes_work(rows, cols, variables, real(d), real(start_size), real(fits)) < work_limit_) {
    subspace_ =
        std::make_unique<Subspace>(*data, sample.coordinates(), weights, start_size, constant);
    products_ = subspace_->products();
    off_start_ = products_.traces - block_traces(products_.stacked, products_.traces.rows());
    return;
  }

  use_moments();
  const Index size = products_.size();
  Mat covariance = Mat::Zero(size, size);
  for (Index a = 0; a < model.variables(); ++a) {
    for (Index b = 0; b < model.variables(); ++b) {
      covariance += weights(a, b) * products_.stacked.block(a * size, b * size, size, size);
    }
  }
  const Eigensolver solver(covariance);
  const Mat leading = solver.vectors(solver.values(start_size));
  off_start_ = products_.traces -
               block_inner_products(products_, outer(leading, leading), 0, products_.traces.rows());
}

void Objective::use_moments() {
  subspace_.reset();
  CrossProducts moments = sample_.cross_products();
  products_.traces = block_traces(moments.stacked, sample_.model().variables());
  products_.stacked = std::move(moments.stacked);
  if (constant_) {
    const Index cols = products_.size();
    products_ = with_constant(products_, moments.sums, Vec::Ones(cols),
                              sample_.model().size(other(sample_.side())), cols);
  }
}

Vec Objective::projected_start(Index slopes) const {
  if (off_start_.size() == 0) return Vec::Zero(slopes);
  return core::projected_start(off_start_, slopes);
}

Mat Objective::measure(const std::vector<Probe*>& probes, double tolerance) {
  const Subspace& subspace = *subspace_;
  const Index d = probes.front()->point.dimension();
  const Index cols = subspace.basis().rows();
  Mat scores(sample_.model().size(other(sample_.side())), d * count_of(probes));
  for (Index k = 0; k < count_of(probes); ++k) {
    scores.middleCols(k * d, d) = subspace.scores(probes[k]->point);
  }
  const Mat multiplied = subspace.multiply(scores);

  Mat residuals(cols, scores.cols());
  Index count = 0;
  for (Index k = 0; k < count_of(probes); ++k) {
    Probe& probe = *probes[k];
    const Point& point = probe.point;
    const Vec weights = residual_weights(point.slopes());
    const Index p = point.slopes().size();
    const double rounding = 1e-14 * point.trace();
    probe.vectors = product(subspace.basis(), point.vectors());
    probe.error = 0;
    Mat turned(cols, d * p);
    for (Index l = 0; l < d; ++l) {
      const Eigen::Map<const Mat> by_variable(multiplied.col(k * d + l).data(), cols, p + 1);
      turned.middleCols(l * p, p) = by_variable.rightCols(p);
      const Vec residual = product(by_variable, weights) - point.values()[l] * probe.vectors.col(l);
      const double error =
          (residual.norm() - rounding) / std::max(point.values()[l], rounding + 1e-300);
      probe.error = std::max(probe.error, error);
      if (error > tolerance) residuals.col(count++) = residual;
    }
    probe.accurate = probe.error <= tolerance;
    if (probe.accurate) {
      probe.scores = scores.middleCols(k * d, d);
      probe.information =
          point.information(point.off_factors(products_), project_off(probe.vectors, turned));
    }
  }
  return residuals.leftCols(count);
}

void Objective::refine(const std::vector<Probe*>& probes, double tolerance) {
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
    // Each probe keeps some eigenvectors beyond its own, which go on speeding those up.
    const Index kept = d + std::max<Index>(8, d / 2);
    const Index size = subspace_->basis().cols();
    if (size + residuals.cols() > count_of(probes) * (kept + d) + std::max<Index>(32, 2 * d) &&
        size > count_of(probes) * kept) {
      Mat vectors(size, count_of(probes) * kept);
      for (Index k = 0; k < count_of(probes); ++k) {
        vectors.middleCols(k * kept, kept) = probes[k]->point.more_vectors(kept);
      }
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

std::pair<Mat, Mat> Objective::solution(Probe& probe, const Derivatives& derivatives) {
  if (probe.point.dimension() == 0) {
    return {Mat(sample_.model().size(sample_.side()), 0), derivatives.gauss_newton};
  }
  if (!subspace_) {
    probe.scores = Mat();
    return {probe.point.vectors(), derivatives.gauss_newton};
  }
  if (probe.information.size() == 0) measure({&probe}, std::numeric_limits<double>::infinity());
  return {probe.vectors, probe.information};
}

}  // namespace phtt::core
