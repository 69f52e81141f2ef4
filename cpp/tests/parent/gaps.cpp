// phtt must find the gaps of a program whose own std::isnan is always false.

#include <cmath>
#include <cstdio>
#include <limits>
#include <phtt/phtt.hpp>

int main() try {
  constexpr int kPeriods = 12;
  constexpr int kUnits = 20;
  std::vector<double> x;
  std::vector<double> y;
  int observed = 0;
  for (int cell = 0; cell < kPeriods * kUnits; ++cell) {
    x.push_back(std::sin(cell * cell));
    y.push_back(2 * x.back() + std::cos(7 * cell * cell) / 100);
    if (cell % 17 == 0) y.back() = std::numeric_limits<double>::quiet_NaN();
    observed += cell % 17 == 0 ? 0 : 1;
  }
  std::printf("this program sees a gap: %d\n", std::isnan(y[0]) || !std::isfinite(y[0]) ? 1 : 0);

  phtt::Panel panel;
  panel.y = phtt::MatrixView::column_major(y.data(), kPeriods, kUnits);
  panel.x = {phtt::MatrixView::column_major(x.data(), kPeriods, kUnits)};
  phtt::EupOptions options;
  options.factor_dim = 1;
  const phtt::Fit fit = phtt::eup(panel, options);
  std::printf("phtt uses %td of %d observed cells\n", fit.nobs, observed);
  return fit.nobs == observed && std::lround(100 * fit.slopes()[0]) == 200 ? 0 : 1;
} catch (const std::exception& error) {
  std::puts(error.what());
  return 1;
}
