#include "storage/files.hpp"

#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <memory>
#include <random>
#include <system_error>

#ifdef _WIN32
#include <io.h>
#else
#include <fcntl.h>
#include <unistd.h>
#endif

namespace phtt::core {
namespace {

namespace fs = std::filesystem;

bool flush_to_disk(std::FILE* file) {
#ifdef _WIN32
  return std::fflush(file) == 0 && _commit(_fileno(file)) == 0;
#else
  return std::fflush(file) == 0 && fsync(fileno(file)) == 0;
#endif
}

/// Makes a rename survive a power failure. Some file systems cannot, which is no error.
void flush_folder([[maybe_unused]] const fs::path& folder) {
#ifndef _WIN32
  const int descriptor = open(folder.c_str(), O_RDONLY);
  if (descriptor < 0) return;
  fsync(descriptor);
  close(descriptor);
#endif
}

struct CloseFile {
  void operator()(std::FILE* file) const { std::fclose(file); }
};

}  // namespace

void fail_on_file(const std::string& action, const std::string& path) {
  const int code = errno != 0 ? errno : EIO;
  throw std::system_error(code, std::generic_category(), "cannot " + action + " '" + path + "'");
}

void replace_file(const std::string& path, const std::string& bytes) {
  const fs::path target = fs::weakly_canonical(fs::absolute(path));  // A link keeps pointing to it.
  const fs::file_status old = fs::status(target);
  if (fs::exists(old) && !fs::is_regular_file(old)) {
    errno = fs::is_directory(old) ? EISDIR : EINVAL;
    fail_on_file("replace", path);
  }
  std::random_device random;
  const fs::path temporary = target.parent_path() / (".phtt-" + std::to_string(random()) +
                                                     std::to_string(random()) + ".tmp");
  std::unique_ptr<std::FILE, CloseFile> file(std::fopen(temporary.string().c_str(), "wbx"));
  if (!file) fail_on_file("write", path);
  try {
    std::error_code ignored;  // Some file systems have no permissions.
    if (fs::exists(old)) fs::permissions(temporary, old.permissions(), ignored);
    if (std::fwrite(bytes.data(), 1, bytes.size(), file.get()) != bytes.size() ||
        !flush_to_disk(file.get()) || std::fclose(file.release()) != 0) {
      fail_on_file("write", path);
    }
    fs::rename(temporary, target);
  } catch (...) {
    file.reset();
    std::error_code ignored;
    fs::remove(temporary, ignored);
    throw;
  }
  flush_folder(target.parent_path());
}

}  // namespace phtt::core
