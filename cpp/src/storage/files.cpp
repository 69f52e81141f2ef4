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
#include <sys/stat.h>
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

/// The file that `path` leads to through any links. It need not exist yet.
fs::path link_target(const std::string& path) {
  constexpr int kMostLinks = 40;
  fs::path target = fs::absolute(path);
  std::error_code ignored;  // Writing the file will give the error.
  for (int links = 0; fs::is_symlink(target, ignored); ++links) {
    errno = ELOOP;
    if (links == kMostLinks) fail_on_file("write", path);
    target = target.parent_path() / fs::read_symlink(target);
  }
  return target;
}

/// Gives a new file the owner and the group of an old one, as far as this process may.
void keep_owners([[maybe_unused]] std::FILE* file, [[maybe_unused]] const fs::path& old) {
#ifndef _WIN32
  struct stat status = {};
  if (stat(old.c_str(), &status) != 0) return;
  for (const uid_t owner : {status.st_uid, static_cast<uid_t>(-1)}) {
    if (fchown(fileno(file), owner, status.st_gid) == 0) return;
  }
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
  const fs::path target = link_target(path);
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
    keep_owners(file.get(), target);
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
