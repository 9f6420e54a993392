"""Generate `waveplane.v1` from proto/. With --check, fail if the committed code differs."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TARGET = ROOT / "controller" / "waveplane" / "v1"


def generate() -> dict[str, bytes]:
    protos = sorted(str(p.relative_to(ROOT)) for p in (ROOT / "proto").rglob("*.proto"))
    # protoc finds mypy-protobuf's plugins on PATH.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    with tempfile.TemporaryDirectory() as folder:
        outputs = [f"--{kind}_out={folder}" for kind in ("python", "grpc_python")]
        outputs += [f"--{kind}_out=quiet:{folder}" for kind in ("mypy", "mypy_grpc")]
        command = [sys.executable, "-m", "grpc_tools.protoc", "-Iproto", *outputs, *protos]
        subprocess.run(command, cwd=ROOT, env={**os.environ, "PATH": path}, check=True)
        files = {p.name: p.read_bytes() for p in Path(folder, "waveplane", "v1").iterdir()}
    services = {Path(p).stem for p in protos if "\nservice " in (ROOT / p).read_text()}
    return {
        name: text
        for name, text in files.items()
        if "_pb2_grpc" not in name or name.split("_pb2_grpc")[0] in services
    }


def main() -> int:
    fresh = generate()
    present = {p.name: p.read_bytes() for p in TARGET.glob("*_pb2*")}
    stale = sorted(name for name in fresh | present if fresh.get(name) != present.get(name))
    if "--check" in sys.argv:
        if stale:
            print(f"out of date with proto/: {', '.join(stale)}; run `make api`", file=sys.stderr)
        return 1 if stale else 0
    for name in stale:
        if name in fresh:
            (TARGET / name).write_bytes(fresh[name])
        else:
            (TARGET / name).unlink()
    return 0


if __name__ == "__main__":
    sys.exit(main())
