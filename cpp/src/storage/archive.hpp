/// Puts a struct's fields into a container, and takes them out again.
#pragma once

#include <optional>
#include <utility>

#include "phtt/panel.hpp"
#include "storage/container.hpp"

namespace phtt::core {

/// The stored names of an enumeration's values.
template <class Enum>
using Spellings = std::vector<std::pair<Enum, const char*>>;

/// One list of calls serves both directions: each call writes its field or overwrites it.
class Archive {
 public:
  enum class Direction { save, load };

  /// `container` must outlive this.
  Archive(Container& container, Direction direction)
      : container_(container), loading_(direction == Direction::load) {}

  /// Whether an optional part is there: `present` when saving, and the container's word when
  /// loading.
  bool has(const std::string& name, bool present) const {
    return loading_ ? container_.arrays.count(name) > 0 : present;
  }

  void operator()(const std::string& name, bool& value);
  void operator()(const std::string& name, Index& value);
  void operator()(const std::string& name, std::uint64_t& value);
  void operator()(const std::string& name, double& value);
  void operator()(const std::string& name, std::vector<double>& values);
  void operator()(const std::string& name, std::vector<Index>& values);
  void operator()(const std::string& name, std::vector<std::uint8_t>& values);
  /// Stored row after row, as other tools expect.
  void operator()(const std::string& name, Matrix& matrix);
  /// Stored as their bytes in name.text, and where each ends in name.ends.
  void operator()(const std::string& name, std::vector<std::string>& texts);

  template <class Value>
  void operator()(const std::string& name, std::optional<Value>& value) {
    if (has(name, value.has_value())) (*this)(name, value ? *value : value.emplace());
  }

  /// Stored in the metadata.
  template <class Enum>
  void operator()(const std::string& name, Enum& value, const Spellings<Enum>& spellings) {
    std::string& stored = container_.metadata[name];
    for (const auto& [option, spelling] : spellings) {
      if (loading_ ? stored != spelling : value != option) continue;
      stored = spelling;
      value = option;
      return;
    }
    fail_damaged("its " + name + " is unknown");
  }

 private:
  /// The array, which is made if saving, and checked if loading.
  StoredArray& array(const std::string& name, const char* type, const std::vector<Index>& shape);
  template <class Word>
  void words(const std::string& name, const char* type, std::vector<Index>& shape,
             std::vector<Word>& values);
  template <class Word>
  void scalar(const std::string& name, const char* type, Word& value);

  Container& container_;
  bool loading_;
};

}  // namespace phtt::core
