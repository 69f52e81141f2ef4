#include "spline/fast_basis.hpp"

#include <algorithm>
#include <utility>

#include "linalg/products.hpp"

namespace phtt::core {
namespace {

/// Enough waves for a fast matrix product, and few enough that they decay at similar rates.
constexpr Index kWavesPerBatch = 12;

Vec field_of(const std::vector<Wave>& waves, double Wave::* field) {
  Vec values(count_of(waves));
  for (Index k = 0; k < values.size(); ++k) values[k] = waves[k].*field;
  return values;
}

/// `count` columns of a matrix, in steps of two from `first`.
template <class Kind>
Eigen::Map<Kind, 0, Eigen::OuterStride<>> every_other(Eigen::Ref<Kind> matrix, Index first,
                                                      Index count) {
  return {matrix.col(first).data(), matrix.rows(), count, {2 * matrix.outerStride()}};
}

}  // namespace

FastBasis::FastBasis(std::vector<Wave> waves)
    : waves_(std::move(waves)),
      lines_(straight_lines(count_of(waves_) + 2)),
      sinusoids_(lines_.rows(), field_of(waves_, &Wave::frequency),
                 field_of(waves_, &Wave::amplitude)) {}

template <class Use>
void FastBasis::for_end_terms(Index parity, const Use& use) const {
  using Batch = Eigen::Array<double, kWavesPerBatch, 1>;
  Mat terms(kWavesPerBatch, lines_.rows());
  for (Index first = parity; first < count_of(waves_); first += 2 * kWavesPerBatch) {
    const Index count = std::min(kWavesPerBatch, (count_of(waves_) - first + 1) / 2);
    Batch term = Batch::Zero();
    Batch rates = Batch::Zero();
    for (Index k = 0; k < count; ++k) {
      term[k] = waves_[first + 2 * k].end;
      rates[k] = waves_[first + 2 * k].rate;
    }
    const Batch decay = (-rates).exp();
    const Index reach =
        std::min(terms.cols(), static_cast<Index>(kNegligibleDecayExponent / rates[0]) + 1);
    for (Index t = 0; t < reach; ++t) {
      terms.col(t).head<kWavesPerBatch>() = term;
      term *= decay;
    }
    use(lines_.cols() + first, terms.topLeftCorner(count, reach));
  }
}

void FastBasis::rotate(In series, Out coefficients) const {
  set_product(coefficients.leftCols(lines_.cols()), series, lines_);
  sinusoids_.analyse(series, coefficients.rightCols(count_of(waves_)));
  Mat folded(series.rows(), series.cols());
  for (const Index parity : {0, 1}) {
    kernel().gather({series.col(series.cols() - 1).data(), -series.outerStride()},
                    target_of(folded));
    add_scaled(folded, series, waves_[parity].sign);
    for_end_terms(parity, [&](Index first, In terms) {
      add_outer(every_other<Mat>(coefficients, first, terms.rows()), folded.leftCols(terms.cols()),
                terms);
    });
  }
}

Mat FastBasis::unrotate(In coefficients) const {
  Mat series = sinusoids_.synthesise(coefficients.rightCols(count_of(waves_)));
  add_outer(series, coefficients.leftCols(lines_.cols()), lines_);
  Mat folded;
  for (const Index parity : {0, 1}) {
    folded.setZero(series.rows(), series.cols());
    for_end_terms(parity, [&](Index first, In terms) {
      add_product(folded.leftCols(terms.cols()),
                  every_other<const Mat>(coefficients, first, terms.rows()), terms);
    });
    series += folded.rowwise().reverse() + waves_[parity].sign * folded;
  }
  return series;
}

}  // namespace phtt::core
