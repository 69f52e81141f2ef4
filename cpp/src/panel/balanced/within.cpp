#include "panel/balanced/within.hpp"

#include <algorithm>

namespace phtt::core {

Within::Within(const Panel& panel, const Model& model, const PanelSummary& summary, Side columns)
    : views_(views_of(panel)),
      row_effects_(summary.effects[other(columns)]),
      has_offsets_(model.has_effects(columns) || model.intercept) {
  for (MatrixView& view : views_) view = oriented(view, columns);
  col_offsets_.setZero(cols(), variables());
  if (model.has_effects(columns)) col_offsets_ = summary.effects[columns];
  if (model.intercept) col_offsets_.rowwise() += summary.means.transpose();
}

void Within::load_variable(Block block, Index a, double weight, bool add, Out out) const {
  const double* const by_row = row_effects_.rows() > 0 ? &row_effects_(block.first, a) : nullptr;
  MatrixView view = views_[a];
  view.data += block.first * view.row_stride;
  if (view.row_stride == 1) {
    kernel().centre({view.data, view.col_stride}, by_row, &col_offsets_(0, a), weight, add,
                    target_of(out));
  } else {
    constexpr Index kStrip = 64;  // Columns at a time, few enough to stay in the cache.
    Mat strip(block.count, std::min(kStrip, cols()));
    for (Index first = 0; first < cols(); first += kStrip, view.data += kStrip * view.col_stride) {
      view.cols = std::min(kStrip, cols() - first);
      gather(view, {0, 0, block.count}, strip);
      kernel().centre(source_of(strip), by_row, &col_offsets_(first, a), weight, add,
                      target_of(out.middleCols(first, view.cols)));
    }
  }
}

void Within::load(Block block, Out out) const {
  for (Index a = 0; a < variables(); ++a)
    load_variable(block, a, 1, false, out.middleCols(a * cols(), cols()));
}

void Within::load_working(Block block, const Coordinates& coordinates, Out out) const {
  const Index width = variables() * cols();
  load(block, out.leftCols(width));
  coordinates.mix(out.leftCols(width));
  out.rightCols(out.cols() - width).setConstant(coordinates.constant());
}

void Within::load(Block block, const Combination& w, Out out) const {
  for (Index a = 0; a < variables(); ++a) {
    if (a == 0 || w.weights[a] != 0) load_variable(block, a, w.weights[a], a > 0, out);
  }
  if (w.offset != 0) out.array() -= w.offset;
}

bool Within::has_adjacent_rows() const {
  return std::all_of(views_.begin(), views_.end(), [](const MatrixView& view) {
    return view.row_stride == 1 && view.col_stride >= view.rows;
  });
}

void Within::copy_raw(Block block, Mat& copy) const {
  copy.resize(block.count, variables() * cols());
  for (Index a = 0; a < variables(); ++a)
    gather(views_[a], block, copy.middleCols(a * cols(), cols()));
}

Within::Raw Within::raw(Block block, Index a, const Mat& copy) const {
  if (copy.size() > 0) return {&copy(0, a * cols()), block.count, cols(), {block.count}};
  return {views_[a].data + block.first, block.count, cols(), {views_[a].col_stride}};
}

void Within::set_images(Block block, Index a, double weight, const Mat& copy, In vectors,
                        Out out) const {
  if (a == variables()) {
    out.rowwise() = weight * vectors.colwise().sum().eval();
    return;
  }
  add_product(out, raw(block, a, copy), vectors, weight, true);
  if (!has_offsets_) return;
  const Mat shifts = weight * cross(vectors, col_offsets_.col(a));
  kernel().centre(source_of(out), nullptr, shifts.data(), 1, false, target_of(out));
}

void Within::add_responses(Block block, Index a, double weight, const Mat& copy, In images,
                           Out sums) const {
  if (a == variables()) {
    sums.rowwise() += weight * images.colwise().sum().eval();
    return;
  }
  add_cross(sums, raw(block, a, copy), images, weight);
  if (has_offsets_)
    add_outer(sums, col_offsets_.col(a), cross(images, Vec::Ones(block.count)), -weight);
}

void Within::narrow(Block block, Index a, double weight, const Mat& copy,
                    kernels::Singles out) const {
  kernel().narrow(source_of(raw(block, a, copy)),
                  has_row_effects() ? &row_effects_(block.first, a) : nullptr, &col_offsets_(0, a),
                  weight, block.count, out);
}

Mat Within::materialize(const Combination& w) const {
  Mat all(rows(), cols());
  for_blocks(partition(), 8, [&](Block block, Mat& /*scratch*/) {
    load(block, w, all.middleRows(block.first, block.count));
  });
  return all;
}

Mat Within::working_variables(const Coordinates& coordinates) const {
  Mat all(rows(), variables() * cols());
  load_working({0, 0, rows()}, coordinates, all);
  return all;
}

Mat Within::variable_gram(const Coordinates* coordinates) const {
  const auto add_block = [&](Block block, Mat& total, Mat& values) {
    values.resize(block.count, variables() * cols());
    load(block, values);
    if (coordinates != nullptr) coordinates->mix(values);
    add_gram(total, as_columns(values, variables()));
  };
  return mirrored(sum_of_blocks(partition(), {variables(), variables()}, 10, add_block));
}

}  // namespace phtt::core
