#include "storage/archive.hpp"

#include <cstring>
#include <utility>

#include "estimate/warnings.hpp"
#include "linalg/dense.hpp"

namespace phtt::core {

namespace {

/// Format 1 has no codes for its warnings. These are the ones that a later call may withdraw, with
/// the words that open their messages in every file of that format.
constexpr std::pair<Code, const char*> kStoredOpenings[] = {
    {Code::unpinned_gaps, "least squares does not pin down "},
    {Code::shrunk_fit_unsettled, "the shrunk fit did not settle"},
    {Code::projection_unsettled, "projecting the factors out of the regressors did not converge"},
    {Code::few_clusters, "clustered standard errors rest on few effective clusters for "},
    {Code::two_way_clusters, "two-way clustering "}};

Code code_of_stored(const std::string& message) {
  for (const auto& [code, opening] : kStoredOpenings) {
    if (message.rfind(opening, 0) == 0) return code;
  }
  return Code::unknown;
}

}  // namespace

std::size_t Archive::choice(const std::string& name, std::size_t position, const Names& options) {
  std::string& stored = container_.metadata[name];
  if (!loading_) stored = options.at(position);
  for (std::size_t k = 0; k < options.size(); ++k) {
    if (options[k] != nullptr && stored == options[k]) return k;
  }
  fail_damaged("its " + name + " is unknown");
}

StoredArray& Archive::array(const std::string& name, const char* type,
                            const std::vector<Index>& shape) {
  if (!loading_) return container_.arrays[name] = {type, shape, {}};
  const auto found = container_.arrays.find(name);
  if (found == container_.arrays.end()) fail_damaged("it lacks '" + name + "'");
  if (found->second.type != type || found->second.shape.size() != shape.size())
    fail_damaged("'" + name + "' has the wrong type");
  return found->second;
}

template <class Word>
void Archive::words(const std::string& name, std::vector<Index>& shape, std::vector<Word>& values) {
  static_assert(sizeof(Word) == sizeof(std::uint64_t), "stored files need a 64-bit platform");
  const char* type = std::is_same_v<Word, double> ? "F64" : std::is_signed_v<Word> ? "I64" : "U64";
  StoredArray& stored = array(name, type, shape);
  shape = stored.shape;
  if (loading_) values.resize(stored.bytes.size() / sizeof(Word));
  for (std::size_t k = 0; k < values.size(); ++k) {
    std::uint64_t word = loading_ ? word_at(stored.bytes, k) : 0;
    if (loading_) {
      std::memcpy(&values[k], &word, sizeof word);
    } else {
      std::memcpy(&word, &values[k], sizeof word);
      append_word(stored.bytes, word);
    }
  }
}

template void Archive::words(const std::string&, std::vector<Index>&, std::vector<double>&);
template void Archive::words(const std::string&, std::vector<Index>&, std::vector<Index>&);
template void Archive::words(const std::string&, std::vector<Index>&, std::vector<std::uint64_t>&);

void Archive::operator()(const std::string& name, std::vector<std::uint8_t>& values) {
  StoredArray& stored = array(name, "U8", {count_of(values)});
  if (loading_) {
    values.assign(stored.bytes.begin(), stored.bytes.end());
  } else {
    stored.bytes.assign(values.begin(), values.end());
  }
}

void Archive::operator()(const std::string& name, Matrix& matrix) {
  const auto turned = [](const std::vector<double>& values, Index run) {
    std::vector<double> result(values.size());
    for (Index k = 0; k < count_of(values); ++k)
      result[k % run * (count_of(values) / run) + k / run] = values[k];
    return result;
  };
  std::vector<Index> shape{matrix.rows, matrix.cols};
  std::vector<double> by_rows = turned(matrix.values, matrix.rows);
  words(name, shape, by_rows);
  if (loading_) matrix = {shape[0], shape[1], turned(by_rows, shape[1])};
}

void Archive::operator()(const std::string& name, std::vector<Matrix>& matrices) {
  while (loading_ && container_.arrays.count(text(name, '.', matrices.size())) > 0)
    matrices.emplace_back();
  for (std::size_t k = 0; k < matrices.size(); ++k) (*this)(text(name, '.', k), matrices[k]);
}

void Archive::operator()(const std::string& name, std::vector<FittedEffect>& terms) {
  while (loading_ && container_.metadata.count(text(name, '.', terms.size(), ".kind")) > 0)
    terms.emplace_back();
  if (terms.empty()) return;
  // A reader of format 1 passes over arrays that it does not know, so it would mispredict.
  container_.version = 2;
  for (std::size_t k = 0; k < terms.size(); ++k) {
    FittedEffect& term = terms[k];
    const std::string start = text(name, '.', k);
    std::vector<std::uint8_t> bytes(term.name.begin(), term.name.end());
    (*this)(start + ".kind", term.kind);
    (*this)(start + ".name", bytes);
    (*this)(start + ".values", term.values);
    (*this)(start + ".levels", term.levels);
    (*this)(start + ".effects", term.effects);
    term.name.assign(bytes.begin(), bytes.end());
  }
}

void Archive::operator()(const std::string& name, std::vector<std::string>& texts) {
  std::vector<std::uint8_t> bytes;
  std::vector<Index> ends;
  for (const std::string& each : texts) {
    bytes.insert(bytes.end(), each.begin(), each.end());
    ends.push_back(count_of(bytes));
  }
  (*this)(name + ".text", bytes);
  (*this)(name + ".ends", ends);
  if (!loading_) return;
  texts.clear();
  Index start = 0;
  for (const Index end : ends) {
    if (end < start || end > count_of(bytes)) fail_damaged("the texts of '" + name + "' overlap");
    texts.emplace_back(bytes.begin() + std::exchange(start, end), bytes.begin() + end);
  }
}

void Archive::operator()(const std::string& name, std::vector<Warning>& warnings) {
  std::vector<Index> kinds;
  std::vector<std::string> messages;
  for (const Warning& each : warnings) {
    kinds.push_back(static_cast<Index>(each.kind));
    messages.push_back(each.message);
  }
  (*this)(name + ".kinds", kinds);
  (*this)(name + ".messages", messages);
  warnings.clear();
  if (kinds.size() != messages.size()) fail_damaged("its warnings are incomplete");
  for (std::size_t k = 0; k < kinds.size(); ++k) {
    require_between("a warning's kind", kinds[k], 0, static_cast<Index>(Warning::Kind::inference));
    warnings.push_back(
        {static_cast<Warning::Kind>(kinds[k]), messages[k], code_of_stored(messages[k])});
  }
}

}  // namespace phtt::core
