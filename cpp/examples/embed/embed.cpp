#include <cstdio>
#include <phtt/phtt.hpp>

#include "cigar.hpp"

int main(int argc, char** argv) try {
  if (argc != 2) throw std::invalid_argument("usage: embed cigar.csv");
  const Cigar rows = read_cigar(argv[1]);
  const phtt::LongPanel table(rows.state, rows.year, rows.sales, {rows.price, rows.income});

  phtt::EupOptions model;
  model.additive_effects = phtt::AdditiveEffects::twoways;
  phtt::InferenceOptions errors;
  errors.error_type = phtt::ErrorType::cluster;
  const phtt::Fit fit = phtt::inference(table.panel(), phtt::eup(table.panel(), model), errors);

  for (const phtt::Warning& warning : fit.warnings) std::puts(warning.message.c_str());
  // The intercept comes first in params.
  std::printf("price: %.6f (%.6f)\n", fit.params[1], fit.std_errors[1]);
  std::printf("income: %.6f (%.6f)\n", fit.params[2], fit.std_errors[2]);
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
