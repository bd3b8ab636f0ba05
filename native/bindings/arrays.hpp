// NumPy arrays at the boundary of the module.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/complex.h>

#include <stdexcept>
#include <vector>

#include "support/simd.hpp"

namespace gridbound {

namespace nb = nanobind;

template <class T>
using In = nb::ndarray<const T, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
template <class T>
using Out = nb::ndarray<nb::numpy, T, nb::ndim<1>>;
using Unlocked = nb::call_guard<nb::gil_scoped_release>;

template <class T>
std::vector<T> copied(const In<T>& array) {
  return {array.data(), array.data() + array.size()};
}

template <class T>
const T* sized(const In<T>& array, Index size) {
  if (Index(array.size()) != size) throw std::invalid_argument("an array has the wrong length");
  return array.data();
}

// An uninitialised array.
template <class T>
Out<T> fresh(Index size) {
  T* data = new T[size + 1];
  nb::capsule owner(data, [](void* memory) noexcept { delete[] static_cast<T*>(memory); });
  return Out<T>(data, {std::size_t(size)}, owner);
}

template <class T>
Out<T> exported(const std::vector<T>& values) {
  Out<T> array = fresh<T>(values.size());
  std::copy(values.begin(), values.end(), array.data());
  return array;
}

// Runs work() with the interpreter unlocked.
template <class Work>
auto unlocked(Work work) {
  nb::gil_scoped_release release;
  return work();
}

}  // namespace gridbound
