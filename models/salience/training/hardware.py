"""Get the most from the machine that trains."""

import ctypes
import sys

import torch

from topline.errors import UsageError


def choose_device(name: str) -> torch.device:
    """The named device; for `auto`, a GPU where there is one."""
    if name == "auto":
        return torch.accelerator.current_accelerator(check_available=True) or torch.device("cpu")
    device = torch.device(name)
    if device.type != "cpu" and not getattr(torch, device.type).is_available():
        raise UsageError(f"there is no {name} device here; set model.train.device=auto")
    return device


def has_fast_bfloat16(device: torch.device) -> bool:
    """Where it is only emulated, half precision is far slower than full."""
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return device.type == "cpu" and torch.cpu._is_avx512_bf16_supported()


def keep_freed_memory() -> None:
    """Stop glibc from returning every large tensor to the system: that doubles a step's time."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        trim_threshold, mmap_threshold = -1, -3
        mallopt(trim_threshold, 1 << 30)
        mallopt(mmap_threshold, 1 << 25)
