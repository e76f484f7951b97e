// Tells a process that it has so much memory, as a container would: by the limit that Node reads
// from its cgroup, and by the size of the heap that V8 takes from that.

/** The environment for such a process. */
export function toldMemory(mebibytes) {
  const preload = `data:text/javascript,process.constrainedMemory=()=>${mebibytes * 1024 * 1024}`;
  const heap = `--max-old-space-size=${mebibytes / 2} --max-semi-space-size=16`;
  return { NODE_OPTIONS: `--import=${preload} ${heap}` };
}
