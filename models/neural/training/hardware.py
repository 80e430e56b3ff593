"""Choose the device, precision, threads and memory settings for training."""

import ctypes
import sys

import torch

from topline.cores import available_cores, granted_cores
from topline.errors import UsageError

_MAX_WORKERS = 8


def choose_device(name: str, index: int = 0, *, together: bool = False) -> torch.device:
    """The named device; for `auto`, a GPU where there is one.

    Args:
        index: Picks among several CUDA devices.
        together: Whether several processes train together, which they cannot on Apple's `mps`.
    """
    if name == "auto":
        device = torch.accelerator.current_accelerator(check_available=True) or torch.device("cpu")
    else:
        device = torch.device(name)
    if together and device.type == "mps":
        if name != "auto":
            raise UsageError("torchrun cannot use mps; set model.train.device=cpu, or run alone")
        device = torch.device("cpu")
    if device.type != "cpu" and not getattr(torch, device.type).is_available():
        raise UsageError(f"there is no {name} device here; set model.train.device=auto")
    return torch.device("cuda", index) if device == torch.device("cuda") else device


def with_channels_last(network: torch.nn.Module) -> torch.nn.Module:
    """Store the weights of 2-D convolutions with their channels last, which is faster."""
    for weight in (each for each in network.parameters() if each.ndim == 4):
        weight.data = weight.data.contiguous(memory_format=torch.channels_last)
    return network


def share_cores(
    device: torch.device, processes: int, threads: int | None, workers: int | None
) -> int:
    """Set PyTorch's thread count, and return the number of data loader workers.

    Args:
        processes: How many training processes share this machine.
        threads, workers: None to derive either from this process's share of the cores.
    """
    keep_freed_memory()
    # torchrun sets OMP_NUM_THREADS to 1, which says nothing of the machine.
    cores = available_cores() if processes == 1 else max(granted_cores() // processes, 1)
    if workers is None:
        # On a CPU, making batches is a fifth of the work. A GPU needs many workers to stay busy.
        workers = min(cores // 2, 1 + cores // 8) if device.type == "cpu" else cores - 1
        workers = min(workers, _MAX_WORKERS)
    torch.set_num_threads(threads or max(cores - workers, 1))
    return workers


def has_fast_bfloat16(device: torch.device) -> bool:
    """Whether the device has native bfloat16. Emulated, it is far slower than float32."""
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return device.type == "cpu" and torch.cpu._is_avx512_bf16_supported()


def keep_freed_memory() -> None:
    """Stop glibc from returning freed tensors to the system, which doubles a step's time."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        trim_threshold, mmap_threshold = -1, -3
        mallopt(trim_threshold, 1 << 30)
        mallopt(mmap_threshold, 1 << 25)
