// embed.cpp with Eigen on the program's side. Its vector flags need not be the library's.

#include <Eigen/Eigenvalues>
#include <cstdio>
#include <phtt/eigen.hpp>
#include <phtt/phtt.hpp>

#include "cigar.hpp"

int main(int argc, char** argv) try {
  if (argc != 2) throw std::invalid_argument("usage: embed_eigen cigar.csv");
  const Cigar rows = read_cigar(argv[1]);
  const Eigen::MatrixXd sales = Eigen::MatrixXd::Map(rows.sales.data(), kYears, kStates);
  const Eigen::MatrixXd price = Eigen::MatrixXd::Map(rows.price.data(), kYears, kStates);
  const Eigen::MatrixXd income = Eigen::MatrixXd::Map(rows.income.data(), kYears, kStates);
  phtt::Panel panel;
  panel.y = phtt::eigen::view(sales);
  panel.x = {phtt::eigen::view(price), phtt::eigen::view(income)};

  phtt::EupOptions model;
  model.additive_effects = phtt::AdditiveEffects::twoways;
  phtt::InferenceOptions errors;
  errors.error_type = phtt::ErrorType::cluster;
  const phtt::Fit fit = phtt::inference(panel, phtt::eup(panel, model), errors);

  const Eigen::VectorXd slopes = phtt::eigen::vector(fit.slopes());
  std::printf("price: %.6f (%.6f)\n", slopes[0], fit.std_errors[1]);
  std::printf("income: %.6f (%.6f)\n", slopes[1], fit.std_errors[2]);

  const Eigen::MatrixXd factors = phtt::eigen::matrix(fit.factors);
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> squares(factors.transpose() * factors);
  if (!squares.eigenvalues().isConstant(kYears, 1e-9)) {
    throw std::logic_error("F'F / T should be the identity");
  }
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
