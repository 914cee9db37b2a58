#!/usr/bin/env bash
# Runs the kernel tests, never on the host's own interfaces: the vcan tests in a network namespace
# of their own if this kernel has vcan, and all others in a virtual machine with emulated cards.
set -euo pipefail
cd "$(dirname "$0")/../.."

# The virtual machine has no network, and compiles slowly.
find src scripts tests/kernel -name '*.ts' -not -path 'src/ui/*' -exec deno cache --no-check {} +
deno run -A src/main.ts run calibrate-pressure --help >/dev/null
deno run -A src/main.ts measure --bus sim >/dev/null

run=(env CANTRIP_KERNEL_TESTS=1 CANTRIP_TEST_PATIENCE=240000 NO_COLOR=1 deno test -A --no-check "$@")
isolated=(unshare --map-root-user --net)
export CAN_VM_TIMEOUT=${CAN_VM_TIMEOUT:-1500} PATH=$PATH:/usr/sbin:/sbin

if "${isolated[@]}" ip link add vcan0 type vcan 2>/dev/null; then
  "${isolated[@]}" sh -c 'for name in vcan0 vcan1; do ip link add $name up type vcan; done; exec "$@"' \
    sh "${run[@]}" tests/kernel/{vcan,conformance}_test.ts
  tests/kernel/can-vm "${run[@]}" tests/kernel/{controller,settings}_test.ts
else
  tests/kernel/can-vm "${run[@]}" --ignore=tests/kernel/search_test.ts tests/kernel
fi
tests/kernel/can-vm "${run[@]}" tests/kernel/search_test.ts
