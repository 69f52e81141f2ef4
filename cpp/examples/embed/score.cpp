// Scores the Cigar data with a stored fit of log sales on log price and log income, such as one
// that Python saved. It then fits the same model itself, and saves that for Python to load.

#include <cstdio>
#include <phtt/phtt.hpp>

#include "cigar.hpp"

int main(int argc, char** argv) try {
  if (argc != 4) throw std::invalid_argument("usage: score cigar.csv stored.phtt refitted.phtt");
  const Cigar rows = read_cigar(argv[1]);
  const phtt::LongPanel table(rows.state, rows.year, rows.sales, {rows.price, rows.income});

  const phtt::Stored stored = phtt::load(argv[2]);
  if (!stored.fit) throw std::invalid_argument("the file holds moments, not a fit");
  const phtt::Matrix scores = phtt::predict(table.panel(), *stored.fit);
  std::printf("last prediction: %.9f\n", scores(kYears - 1, kStates - 1));

  phtt::EupOptions options;
  options.additive_effects = stored.fit->additive_effects;
  options.factor_dim = stored.fit->factor_dim;
  phtt::Description description = stored.description;
  description.notes.clear();  // They belong to the stored fit.
  phtt::save(phtt::eup(table.panel(), options), argv[3], description);
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
