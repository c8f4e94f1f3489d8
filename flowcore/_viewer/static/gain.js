// Display gain. It changes only the picture: the cursor, spectra and differences use the samples as they are.

const SAMPLED = 100_000; // samples that a percentile is taken from

/** The panel's samples after a power of time, AGC and trace balance, with zero for any that is not finite. */
export function gained({ data, samples, t0, dt }, { tpow, agc, balance }) {
  const weights = Float64Array.from({ length: samples }, (_, n) => Math.abs(t0 + n * dt) ** tpow);
  const result = new Float32Array(data.length);
  for (let start = 0; start < data.length; start += samples) {
    const trace = result.subarray(start, start + samples);
    for (let n = 0; n < samples; n++) trace[n] = Number.isFinite(data[start + n]) ? data[start + n] * weights[n] : 0;
    if (agc > 0) divideByRms(trace, Math.max(1, Math.round(agc / dt / 2)));
    if (balance) divideByRms(trace, samples);
  }
  return result;
}

/** The amplitudes at the ends of the scale: even about zero, unless no sample is negative, as in a model. */
export function limits(values, clip) {
  const stride = 2 * Math.floor(values.length / SAMPLED / 2) + 1;
  const some = Float32Array.from({ length: Math.ceil(values.length / stride) }, (_, n) => values[n * stride]);
  const sizes = some.filter(Boolean).map(Math.abs).sort();
  const high = sizes[Math.round(((sizes.length - 1) * clip) / 100)] ?? 1;
  if (!sizes.length || some.some((value) => value < 0)) return [-high, high];
  return [sizes.length < some.length || sizes[0] === high ? 0 : sizes[0], high];
}

/** Each sample by the rms of those within `half` of it. */
function divideByRms(trace, half) {
  const energy = new Float64Array(trace.length + 1);
  for (let n = 0; n < trace.length; n++) energy[n + 1] = energy[n] + trace[n] * trace[n];
  for (let n = 0; n < trace.length; n++) {
    const from = Math.max(n - half, 0);
    const to = Math.min(n + half + 1, trace.length);
    const mean = (energy[to] - energy[from]) / (to - from);
    trace[n] = mean > 0 ? trace[n] / Math.sqrt(mean) : 0;
  }
}
