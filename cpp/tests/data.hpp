/// Seeded panels in any memory layout.
#pragma once

#include <cmath>
#include <deque>
#include <vector>

#include "phtt/phtt.hpp"
#include "support/random.hpp"

namespace check {

enum class Layout { column_major, row_major, strided, reversed };

/// y = x_1 + 2 x_2 + ... + two factors + noise. The values depend on the seed, not on the layout.
class Data {
 public:
  Data(phtt::Index periods, phtt::Index units, int regressors, Layout layout = Layout::column_major,
       std::uint64_t seed = 0)
      : periods_(periods), units_(units), layout_(layout), random_(seed) {
    const auto common = [](phtt::Index t, phtt::Index i) {
      const auto time = static_cast<double>(t);
      const auto unit = static_cast<double>(i);
      return 2 * std::sin(time / 9) * std::cos(7 * unit) +
             std::cos(time / 6) * std::sin(unit * unit);
    };
    for (int p = 0; p < regressors; ++p) {
      panel.x.push_back(
          store([&](auto t, auto i) { return common(t, i) / 2 + random_.symmetric(); }));
    }
    panel.y = store([&](auto t, auto i) {
      double y = common(t, i) + random_.symmetric() / 2;
      for (int p = 0; p < regressors; ++p) y += (p + 1) * panel.x[p](t, i);
      return y;
    });
  }
  Data(const Data&) = delete;
  Data& operator=(const Data&) = delete;

  void remove_cells(double share) {
    panel.y = store(
        [&](auto t, auto i) { return random_.uniform() < share ? std::nan("") : panel.y(t, i); });
  }
  void add_weights() {
    panel.weights = store([&](auto, auto) { return static_cast<double>(random_.below(8)); });
  }

  phtt::Panel panel;

 private:
  /// Each variable has a block of exactly its size, so that a sanitizer sees any read beyond it.
  template <class Value>
  phtt::MatrixView store(const Value& value) {
    const phtt::Index step = layout_ == Layout::strided ? 3 : 1;
    std::vector<double>& memory = memory_.emplace_back((periods_ * units_ - 1) * step + 1);
    phtt::MatrixView view{memory.data(), periods_, units_, step, step * periods_};
    if (layout_ == Layout::row_major)
      view = phtt::MatrixView::row_major(memory.data(), periods_, units_);
    if (layout_ == Layout::reversed) view = {&memory.back(), periods_, units_, -units_, -1};
    for (phtt::Index i = 0; i < units_; ++i) {
      for (phtt::Index t = 0; t < periods_; ++t) {
        memory[view.data - memory.data() + t * view.row_stride + i * view.col_stride] = value(t, i);
      }
    }
    return view;
  }

  phtt::Index periods_;
  phtt::Index units_;
  Layout layout_;
  phtt::core::Random random_;
  std::deque<std::vector<double>> memory_;
};

}  // namespace check
