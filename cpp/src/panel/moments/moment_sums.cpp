// Forming moments, and adding them. Everything is kept about its mean, so that large means and
// large additive effects cost no precision.

#include "panel/moments/moment_source.hpp"

namespace phtt::core {
namespace {

void require_alike(const Model& a, const Model& b) {
  if (a.periods != b.periods) {
    fail("chunks disagree on the periods: one has ", a.periods, " and another ", b.periods,
         "; split a panel by units, with every period in each chunk");
  }
  if (a.names != b.names) {
    fail("chunks disagree on the variables: one has ", a.quoted(all_positions(a.variables()), 0),
         " and another ", b.quoted(all_positions(b.variables()), 0));
  }
  if (a.intercept != b.intercept) fail("chunks disagree on the intercept: only one has it");
}

}  // namespace

Moments moments_of(const Panel& chunk) {
  const SamplePtr sample =
      sample_of(chunk, make_model(chunk, effects_of(AdditiveEffects::twoways)));
  require_full(*sample, "a fit from chunks");
  const Model& model = sample->model;
  const PanelSummary& summary = *sample->summary;
  const Within data(chunk, model, summary, Side::periods);
  const Index variables = model.variables();
  const Index width = variables * model.periods;
  const Index size = width + variables;

  const auto add_block = [&](Block block, Mat& total, Mat& values) {
    values.resize(block.count, size);
    data.load(block, values.leftCols(width));
    values.rightCols(variables) = summary.effects.units.middleRows(block.first, block.count);
    add_gram(total, values);
  };
  Mat products = sum_of_blocks(data.partition(), {size, size}, 10 + real(size) / 2, add_block);
  mirror_lower(products);
  Vec mean(size);
  mean.head(width) = as_columns(summary.effects.periods, 1);
  mean.tail(variables) = summary.means;
  return {{model.periods, model.units, chunk.intercept, model.names, summary.fingerprint,
           to_vector(mean), to_matrix(products)}};
}

// Chan, Golub and LeVeque (1983).
void add_moments(Moments& sum, const Moments& other) {
  if (other.units() == 0) return;
  if (sum.units() == 0) {
    sum = other;
    return;
  }
  require_alike(make_model(sum), make_model(other));
  const Index size = count_of(sum.internal.mean);
  const double share = real(other.units()) / real(sum.units() + other.units());
  const Vec gap = to_eigen(other.internal.mean) - to_eigen(sum.internal.mean);
  Eigen::Map<Mat> products(sum.internal.products.values.data(), size, size);
  products += to_eigen(other.internal.products);
  add_outer(products, gap, gap, real(sum.units()) * share);
  Eigen::Map<Vec>(sum.internal.mean.data(), size) += share * gap;
  sum.internal.units += other.units();
  sum.internal.fingerprint += other.internal.fingerprint;
}

}  // namespace phtt::core
