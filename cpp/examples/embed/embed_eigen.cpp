// embed.cpp with Eigen on the program's side. Its vector flags need not be the library's.

#include <Eigen/Eigenvalues>
#include <cstdio>
#include <phtt/eigen.hpp>
#include <phtt/phtt.hpp>

#include "cigar.hpp"

using Variables = std::array<Eigen::MatrixXd, 3>;

phtt::Panel panel_of(const Variables& data, bool intercept) {
  phtt::Panel panel;
  panel.y = phtt::eigen::view(data[0]);
  panel.x = {phtt::eigen::view(data[1]), phtt::eigen::view(data[2])};
  panel.intercept = intercept;
  return panel;
}

void print(const char* name, const phtt::Fit& fit) {
  const Eigen::VectorXd slopes = phtt::eigen::vector(fit.slopes());
  std::printf("%s slopes: %.7f %.7f\n", name, slopes[0], slopes[1]);

  const Eigen::MatrixXd factors = phtt::eigen::matrix(fit.factors);
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> squares(factors.transpose() * factors);
  if (!squares.eigenvalues().isConstant(static_cast<double>(factors.rows()), 1e-9)) {
    throw std::logic_error("F'F / T should be the identity");
  }
}

int main(int argc, char** argv) try {
  if (argc != 2) throw std::invalid_argument("usage: embed_eigen cigar.csv");
  const auto columns = read_cigar(argv[1]);
  Variables levels;
  Variables changes;
  for (int k = 0; k < 3; ++k) {
    levels[k] = Eigen::Map<const Eigen::MatrixXd>(columns[k].data(), kYears, kStates);
    changes[k] = levels[k].bottomRows(kYears - 1) - levels[k].topRows(kYears - 1);
  }
  print("KSS", phtt::kss(panel_of(levels, true)));
  phtt::EupOptions options;
  options.dim_criterion = phtt::Criterion::pc3;
  print("Eup", phtt::eup(panel_of(changes, false), options));
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
