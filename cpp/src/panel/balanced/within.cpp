#include "panel/balanced/within.hpp"

#include "linalg/products.hpp"

namespace phtt::core {

Within::Within(const Panel& panel, const Model& model, const PanelSummary& summary, Side columns)
    : views_(views_of(panel)), row_means_(summary.means_by(other(columns))) {
  for (MatrixView& view : views_) view = oriented(view, columns);
  const bool by_row = model.has_effects(other(columns));
  if (model.has_effects(columns)) {
    col_offsets_ = summary.means_by(columns);
    if (by_row) col_offsets_.rowwise() -= summary.means.transpose();
  } else {
    col_offsets_.setZero(cols(), variables());
    if (model.intercept && !by_row) col_offsets_.rowwise() += summary.means.transpose();
  }
}

template <class Use>
void Within::for_columns(Block block, Index a, const Use& use) const {
  MatrixView view = views_[a];
  view.data += block.first * view.row_stride;
  const auto from = [&](Index j, const double* values) {
    const Eigen::Map<const Eigen::ArrayXd> column(values, block.count);
    if (row_means_.rows() > 0) {
      use(j, column - row_means_.col(a).segment(block.first, block.count).array() -
                 col_offsets_(j, a));
    } else {
      use(j, column - col_offsets_(j, a));
    }
  };
  if (view.row_stride == 1) {
    for (Index j = 0; j < cols(); ++j) {
      prefetch_ahead(view, j, block.count);
      from(j, view.data + j * view.col_stride);
    }
    return;
  }
  constexpr Index kStrip = 64;
  Mat strip(block.count, std::min(kStrip, cols()));
  for (Index first = 0; first < cols(); first += kStrip) {
    MatrixView part = view;
    part.data += first * view.col_stride;
    part.cols = std::min(kStrip, cols() - first);
    gather(part, {0, 0, block.count}, strip);
    for (Index j = 0; j < part.cols; ++j) from(first + j, strip.col(j).data());
  }
}

void Within::load(Block block, Out out) const {
  for (Index a = 0; a < variables(); ++a) {
    for_columns(block, a,
                [&](Index j, const auto& column) { out.col(a * cols() + j).array() = column; });
  }
}

void Within::load_working(Block block, const Coordinates& coordinates, Out out) const {
  const Index width = variables() * cols();
  load(block, out.leftCols(width));
  coordinates.mix(out.leftCols(width));
  out.rightCols(out.cols() - width).setConstant(coordinates.constant());
}

void Within::load(Block block, const Combination& w, Out out) const {
  out.setConstant(-w.offset);
  for (Index a = 0; a < variables(); ++a) {
    for_columns(block, a,
                [&](Index j, const auto& column) { out.col(j).array() += w.weights[a] * column; });
  }
}

Mat Within::materialize(const Combination& w) const {
  Mat all(rows(), cols());
  for_blocks(partition(), 8, [&](Block block, Mat& /*scratch*/) {
    load(block, w, all.middleRows(block.first, block.count));
  });
  return all;
}

Mat Within::variable_gram(const Coordinates* coordinates) const {
  auto [variable_gram] = sum_blocks<1>(partition(), {{{variables(), variables()}}}, 10,
                                       [&](Block block, Sums<1>& sums, Mat& values) {
                                         values.resize(block.count, variables() * cols());
                                         load(block, values);
                                         if (coordinates != nullptr) coordinates->mix(values);
                                         add_gram(sums[0], as_columns(values, variables()));
                                       });
  mirror_lower(variable_gram);
  return std::move(variable_gram);
}

}  // namespace phtt::core
