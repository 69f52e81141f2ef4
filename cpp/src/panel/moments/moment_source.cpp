#include "panel/moments/moment_source.hpp"

#include "panel/balanced/balanced_source.hpp"
#include "spline/spline.hpp"

namespace phtt::core {
namespace {

Eigen::Map<const Mat> period_deviations(const Moments& moments) {
  return {moments.internal.mean.data(), moments.periods(), count_of(moments.internal.names)};
}

PanelSummary summary_of(const Moments& moments, const Model& model) {
  const Index variables = model.variables();
  const Index periods = model.periods;
  const Vec squares = to_eigen(moments.internal.products).diagonal();
  Vec totals = real(periods) * squares.tail(variables);
  for (Index a = 0; a < variables; ++a) {
    totals[a] += squares.segment(a * periods, periods).sum() +
                 real(model.units) * period_deviations(moments).col(a).squaredNorm();
  }
  PanelSummary summary;
  summary.means = to_eigen(moments.internal.mean).tail(variables);
  if (model.has_effects(Side::periods)) {
    summary.effects.periods = period_deviations(moments);
    if (!model.intercept) summary.effects.periods.rowwise() += summary.means.transpose();
  }
  summary.magnitudes = (summary.means.cwiseAbs2() + totals / real(model.cells)).cwiseSqrt();
  summary.total_ss = totals[0];
  summary.fingerprint = moments.internal.fingerprint;
  return summary;
}

}  // namespace

void require_intact(const Moments& moments) {
  if (moments.units() < 1) fail("the moments are empty; add those of some units");
  const Index size = count_of(moments.internal.names) * (moments.periods() + 1);
  if (size < 2 || count_of(moments.internal.mean) != size ||
      !is_whole(moments.internal.products, size, size)) {
    fail("the moments are not as from_panel made them");
  }
}

Model make_model(const Moments& moments, Effects effects) {
  require_intact(moments);
  return make_model(moments.periods(), moments.units(), moments.internal.names,
                    moments.internal.intercept, std::move(effects));
}

SamplePtr sample_of(Moments moments, Model model) {
  const auto sample = std::make_shared<Sample>(Panel(), std::move(model));
  sample->summary = std::make_shared<PanelSummary>(summary_of(moments, sample->model));
  sample->moments = std::make_shared<Moments>(std::move(moments));
  return sample;
}

std::unique_ptr<CrossProductSource> source_of(const Sample& sample) {
  if (sample.moments) return std::make_unique<MomentSource>(sample);
  return std::make_unique<BalancedSource>(sample);
}

MomentSource::MomentSource(const Sample& sample) : CrossProductSource(sample) {
  const Model& model = sample.model;
  const Moments& moments = *sample.moments;
  const Index periods = model.periods;
  const Index variables = model.variables();
  const Index width = variables * periods;
  const auto products = to_eigen(moments.internal.products);
  spread_ = products.topLeftCorner(width, width);
  for (Index b = 0; !model.has_effects(Side::units) && b < variables; ++b) {
    for (Index a = 0; a < variables; ++a) {  // Without unit effects, restore the units' means.
      auto block = spread_.block(a * periods, b * periods, periods, periods);
      block.colwise() += products.col(width + b).segment(a * periods, periods);
      block.rowwise() += products.col(width + a).segment(b * periods, periods).transpose();
      block.array() += products(width + a, width + b);
    }
  }
  means_.setZero(periods, variables);
  if (!model.has_effects(Side::periods)) means_ = period_deviations(moments);
  if (!model.additive() && !model.intercept) means_.rowwise() += summary().means.transpose();
  within_gram_ = gram_of_blocks(spread_, variables) + real(model.units) * gram(means_);
  set_coordinates(within_gram_);
}

CrossProducts MomentSource::cross_products() const {
  const Index periods = model().periods;
  const Mat& mixing = coordinates().mixing();
  Mat stacked(spread_.rows(), spread_.cols());
  for (Index b = 0; b < mixing.cols(); ++b) {
    const Mat half = spread_with(mixing.col(b));
    for (Index a = b; a < mixing.cols(); ++a) {
      stacked.block(a * periods, b * periods, periods, periods) =
          combine_rows(half, periods, mixing.col(a));
    }
  }
  mirror_lower(stacked);
  const Mat means = product(means_, mixing);
  add_outer(stacked, as_columns(means, 1), as_columns(means, 1), real(model().units));
  return {std::move(stacked), real(model().units) * means};
}

Mat MomentSource::gram_of(const Combination& w) const {
  Mat squares = combine_rows(spread_with(w.weights), model().periods, w.weights);
  const Vec mean = mean_of(w);
  add_outer(squares, mean, mean, real(model().units));
  return mirrored(std::move(squares));
}

Mat MomentSource::variable_gram() const {
  return sandwich(coordinates().mixing().transpose(), within_gram_);
}

Mat MomentSource::spectrum(const Spline& spline) const {
  const Index periods = model().periods;
  const Index variables = model().variables();
  const Mat stacked = cross_products().stacked;
  Mat spectrum(periods, variables * variables);
  for (Index b = 0; b < variables; ++b) {
    for (Index a = b; a < variables; ++a) {
      const auto block = stacked.block(a * periods, b * periods, periods, periods);
      spectrum.col(a * variables + b) =
          spline.rotate_both((block + block.transpose()) / 2).diagonal();
      spectrum.col(b * variables + a) = spectrum.col(a * variables + b);
    }
  }
  return spectrum;
}

Mat MomentSource::times_loadings(const Vec& slopes, const Mat& basis) const {
  const Index periods = model().periods;
  const Index d = basis.cols();
  const Combination w = coordinates().residual(slopes);
  const Mat& mixing = coordinates().mixing();
  const Mat spread = product(spread_with(w.weights), basis);
  const Vec loading_sums = real(model().units) * cross(basis, mean_of(w));
  Mat products = Mat::Zero(periods, (slopes.size() + 1) * d);
  for (Index a = 0; a <= slopes.size(); ++a) {
    Vec mean = Vec::Constant(periods, coordinates().constant());
    if (a < mixing.cols()) {
      mean = product(means_, mixing.col(a));
      products.middleCols(a * d, d) = combine_rows(spread, periods, mixing.col(a));
    }
    add_outer(products.middleCols(a * d, d), mean, loading_sums);
  }
  return products / coordinates().scale();
}

Projection MomentSource::project(Side /*columns*/, const Combination& w, In basis,
                                 In weights) const {
  const double units = real(model().units);
  const Mat spread = combine_rows(spread_with(w.weights), model().periods, w.weights);
  const Mat spread_weights = product(spread, weights);
  const Vec mean = mean_of(w);
  const Vec mean_loadings = cross(weights, mean);
  Projection result;
  result.loadings.resize(0, basis.cols());
  result.moments.resize(2, basis.cols());
  result.moments.row(0) = mean_loadings;
  result.moments.row(1) = (cross(weights, spread_weights).diagonal() / units).cwiseMax(0);
  result.ssr = std::max(0.0, spread.trace() - inner(2 * basis - weights, spread_weights)) +
               units * (mean - product(basis, mean_loadings)).squaredNorm();
  return result;
}

bool MomentSource::is_imprecise(const Vec& params, const Mat& unscaled_cov, double ssr) const {
  // Cross products carry about 16 digits. An SSR below this share of its largest terms, or a
  // variance inflation factor above the inverse, leaves fewer than 6 of them.
  constexpr double kResolved = 1e-10;
  const Index p = model().regressors();
  const Vec lengths = within_gram_.diagonal().cwiseMax(0).cwiseSqrt();
  const double largest = residual_weights(params.tail(p)).cwiseAbs().dot(lengths);
  const auto inflation = unscaled_cov.diagonal().tail(p).cwiseProduct(lengths.tail(p).cwiseAbs2());
  return ssr < kResolved * largest * largest || (inflation.array() > 1 / kResolved).any();
}

}  // namespace phtt::core
