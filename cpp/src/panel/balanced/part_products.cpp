#include "panel/balanced/part_products.hpp"

#include <algorithm>
#include <cstdint>
#include <utility>

namespace phtt::core {
namespace {

/// Products that are made from others may magnify their rounding errors this many times.
constexpr double kMostMagnification = 100;

/// With fewer units, forming a window's own products is about as quick.
constexpr Index kLeastUnitsToShare = 256;

/// How many periods after `first` the view `later` starts, or 0 if it is not such a window.
Index periods_after(const MatrixView& first, const MatrixView& later) {
  const auto address = [](const MatrixView& view) {
    return reinterpret_cast<std::intptr_t>(view.data);
  };
  const Index bytes = address(later) - address(first);
  const Index stride = first.row_stride * Index{sizeof(double)};
  const bool alike = later.rows == first.rows && later.cols == first.cols &&
                     later.row_stride == first.row_stride && later.col_stride == first.col_stride;
  return alike && stride > 0 && bytes % stride == 0 ? bytes / stride : 0;
}

}  // namespace

CrossProducts products_at(const CrossProducts& whole, const Positions& kept) {
  Positions entries;
  for (Index a = 0; a < whole.sums.cols(); ++a) {
    for (const Index j : kept) entries.push_back(a * whole.sums.rows() + j);
  }
  return {rows_at(columns_at(whole.stacked, entries), entries), rows_at(whole.sums, kept)};
}

void demean(CrossProducts& products, Index rows, const Model& model, Side columns) {
  auto& [stacked, sums] = products;
  const Index cols = sums.rows();
  const bool by_row = model.has_effects(other(columns));
  // For any means m that all rows share, (Z - 1 m')'(Z - 1 m') = Z'Z - s m' - m s' + rows m m'.
  Mat means = Mat::Zero(cols, sums.cols());
  if (model.has_effects(columns)) {
    means = sums / real(rows);
  } else if (model.intercept && !by_row) {
    means.rowwise() += sums.colwise().mean() / real(rows);
  }
  add_outer(stacked, as_columns(sums, 1), as_columns(means, 1), -1);
  sums -= real(rows) * means;
  add_outer(stacked, as_columns(means, 1), as_columns(sums, 1), -1);
  for (Index first = 0; by_row && first < stacked.rows(); first += cols) {
    const Vec of_rows = stacked.middleCols(first, cols).rowwise().mean();
    stacked.middleCols(first, cols).colwise() -= of_rows;
    for (Index j = 0; j < stacked.cols(); ++j) {
      auto part = stacked.col(j).segment(first, cols);
      part.array() -= part.mean();
    }
  }
}

bool MixedProducts::are_accurate_for(In mixing) const {
  return (cross(mixing.cwiseAbs2(), lengths.cwiseAbs2()).array() < kMostMagnification).all();
}

std::optional<CrossProducts> MixedProducts::in(const Coordinates& coordinates) const {
  const Mat mixing = product(unmixing, coordinates.mixing());
  if (!are_accurate_for(mixing)) return std::nullopt;
  const auto mixed_and_turned = [&](const Mat& stacked) {
    Mat mixed = product(as_columns(stacked, mixing.rows()), mixing);
    mixed.resize(stacked.rows(), stacked.cols());
    return transposed(mixed);
  };
  return CrossProducts{mirrored(mixed_and_turned(mixed_and_turned(products.stacked))),
                       product(products.sums, mixing)};
}

Span::Span(Panel first, Index periods, Effects effects)
    : panel_(std::move(first)), effects_(std::move(effects)) {
  panel_.y.rows = periods;
  for (MatrixView& view : panel_.x) view.rows = periods;
  panel_.period_label = panel_.unit_label = nullptr;
}

std::pair<Index, Index> Span::windows_from(const std::vector<Panel>& panels, Index first) {
  const Panel& start = panels[first];
  const Index length = start.y.rows;
  Index count = 1;
  Index last = 0;
  const bool suits =
      !weighted(start) && start.further_effects.empty() && start.y.cols >= kLeastUnitsToShare;
  for (; suits && first + count < count_of(panels); ++count) {
    const Panel& next = panels[first + count];
    const Index shift = periods_after(start.y, next.y);
    const auto follows = [&](const MatrixView& a, const MatrixView& b) {
      return periods_after(a, b) == shift;
    };
    // The span's products grow with the square of its length.
    const bool pays =
        shift <= length && (length + shift) * (length + shift) < (count + 1) * length * length;
    if (shift <= last || !pays || length + shift > start.y.cols ||
        next.intercept != start.intercept ||
        !std::equal(start.x.begin(), start.x.end(), next.x.begin(), next.x.end(), follows)) {
      break;
    }
    last = shift;
  }
  return {count, length + last};
}

bool Span::prepare() {
  const std::scoped_lock lock(preparing_);
  if (std::exchange(tried_, true)) return unmixing_.size() > 0;
  try {
    const SamplePtr sample = sample_of(panel_, make_model(panel_, effects_));
    if (!sample->full()) return false;
    const BalancedSource source(*sample);
    whole_ = source.cross_products();
    unmixing_ = source.coordinates().unmixing();
  } catch (const InvalidInput&) {
    return false;  // The window at fault reports it.
  }
  return true;
}

std::optional<CrossProducts> Span::products_of(const BalancedSource& window) {
  const Model& model = window.model();
  if (model.regressors() != count_of(panel_.x) || !prepare()) return std::nullopt;
  if (model.periods == panel_.y.rows) return whole_;
  Positions periods(model.periods);
  std::iota(periods.begin(), periods.end(),
            (window.sample().panel.y.data - panel_.y.data) / panel_.y.row_stride);
  MixedProducts part{products_at(whole_, periods), unmixing_, Vec::Ones(model.variables())};
  demean(part.products, model.units, model, window.side());
  return part.in(window.coordinates());
}

SamplePtr within_span(const Sample& sample, std::shared_ptr<Span> span) {
  const auto part = std::make_shared<Sample>(sample);
  part->span = std::move(span);
  return part;
}

}  // namespace phtt::core
