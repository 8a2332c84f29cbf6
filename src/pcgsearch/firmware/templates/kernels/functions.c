static inline int least(int a, int b) {
    return a < b ? a : b;
}

static inline int most(int a, int b) {
    return a > b ? a : b;
}

static inline float smaller(float a, float b) {
    return a > b ? b : a;
}

static inline float larger(float a, float b) {
    return a < b ? b : a;
}

static inline float squared(float x) {
    return x * x;
}

/* Of a positive number, to float precision. An embedded libm takes three times as long. */
static inline float logarithm(float x) {
    union { float value; uint32_t bits; } number;
    number.value = x;
    /* x is a power of two, times a factor from the root of 1/2 (0x3F3504F3) to that of 2. */
    const uint32_t shifted = number.bits + (0x3F800000u - 0x3F3504F3u);
    const float exponent = (float)((int)(shifted >> 23) - 127);
    number.bits = (shifted & 0x007FFFFFu) + 0x3F3504F3u;
    const float s = (number.value - 1.0f) / (number.value + 1.0f), z = s * s;
    return exponent * 0.693147181f + s * (2.0f + z * (0.66666667f + z * (0.4f + z * 0.292f)));
}

/* To float precision from e^-87 to e^87, where it saturates. */
static float exponential(float x) {
    union { float value; uint32_t bits; } power;
    if (!(fabsf(x) <= 87.0f)) return x < 0.0f ? 0.0f : x > 0.0f ? 6.1e37f : x;
    const int biased = (int)(x * 1.44269504f + 127.5f);
    const float exponent = (float)(biased - 127);
    const float r = x - exponent * 0.693359375f + exponent * 2.12194440e-4f;
    const float tail = 1.0f / 24 + r * (1.0f / 120 + r * (1.0f / 720));
    power.bits = (uint32_t)biased << 23;
    return power.value * (1.0f + r * (1.0f + r * (0.5f + r * (1.0f / 6 + r * tail))));
}

static inline float logistic(float x) {
    return 1.0f / (1.0f + exponential(-x));
}

static inline float hyperbolic_tangent(float x) {
    return 1.0f - 2.0f / (1.0f + exponential(2.0f * x));
}

static inline float exponential_unit(float x) {
    return x < 0.0f ? exponential(x) - 1.0f : x;
}

static inline float leaky_unit(float x, float slope) {
    return x < 0.0f ? x * slope : x;
}
