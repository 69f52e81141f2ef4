#include <cstdio>
#include <phtt/phtt.hpp>

#include "cigar.hpp"

// The outcome and two regressors, read in place: years down, states across.
phtt::Panel panel_of(const std::array<std::vector<double>, 3>& data, int years) {
  const auto view = [&](int k) {
    return phtt::MatrixView::column_major(data[k].data(), years, kStates);
  };
  phtt::Panel panel;
  panel.y = view(0);
  panel.x = {view(1), view(2)};
  return panel;
}

int main(int argc, char** argv) try {
  if (argc != 2) throw std::invalid_argument("usage: embed cigar.csv");
  const auto levels = read_cigar(argv[1]);
  const phtt::Fit kss = phtt::kss(panel_of(levels, kYears));
  std::printf("KSS slopes: %.7f %.7f\n", kss.slopes()[0], kss.slopes()[1]);

  std::array<std::vector<double>, 3> changes;
  for (int k = 0; k < 3; ++k) {
    for (int cell = 0; cell < kYears * kStates; ++cell) {
      if (cell % kYears > 0) changes[k].push_back(levels[k][cell] - levels[k][cell - 1]);
    }
  }
  phtt::Panel panel = panel_of(changes, kYears - 1);
  panel.intercept = false;
  phtt::EupOptions options;
  options.dim_criterion = phtt::Criterion::pc3;
  const phtt::Fit eup = phtt::eup(panel, options);
  std::printf("Eup slopes: %.7f %.7f\n", eup.slopes()[0], eup.slopes()[1]);
  return kss.converged() && eup.converged() ? 0 : 1;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
