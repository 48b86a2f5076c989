"""Linking machine code into this process, through llvmlite's LLVM, and asking that what the processor is."""

import functools
from typing import Any, NamedTuple


class Processor(NamedTuple):
    architecture: str
    name: str
    features: tuple[str, ...]


def link(name: str, code: bytes) -> int:
    """The address of the function that an object file defines."""
    engine = _engine()
    engine.add_object_file(_llvm().ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine.get_function_address(name)


@functools.cache
def processor() -> Processor:
    """A feature counts only if the operating system lets programs use it."""
    llvm = _llvm()
    try:
        features = llvm.get_host_cpu_features()
    except RuntimeError:  # not every system tells
        features = {}
    architecture = llvm.get_process_triple().partition("-")[0]
    return Processor(architecture, llvm.get_host_cpu_name(), tuple(sorted(filter(features.get, features))))


@functools.cache
def _llvm() -> Any:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding


@functools.cache
def _engine() -> Any:
    llvm = _llvm()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
