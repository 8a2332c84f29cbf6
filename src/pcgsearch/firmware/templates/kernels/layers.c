static void softmax(const float *x, int count, float *out) {
    float top = x[0], sum = 0.0f;
    for (int i = 1; i < count; i++) top = larger(top, x[i]);
    for (int i = 0; i < count; i++) sum += out[i] = exponential(x[i] - top);
    for (int i = 0; i < count; i++) out[i] /= sum;
}

/* The gates are the sum of two terms, in the order input, forget, candidate, output. `carried`
 * holds the last output, and then the cell. */
static void lstm_step(const float *fed, const float *recurrent, int units, float *carried,
                      float *out) {
    for (int i = 0; i < units; i++) {
        float gates[4];
        for (int k = 0; k < 4; k++) gates[k] = fed[k * units + i] + recurrent[k * units + i];
        const float added = logistic(gates[0]) * hyperbolic_tangent(gates[2]);
        const float cell = carried[units + i] = logistic(gates[1]) * carried[units + i] + added;
        out[i] = carried[i] = logistic(gates[3]) * hyperbolic_tangent(cell);
    }
}

/* The positions of the `wanted` largest values, largest first; of equal ones, the earlier. */
static void find_largest(const float *x, int count, int wanted, float *positions) {
    for (int i = 0; i < count; i++) {
        int place = least(i, wanted);
        for (; place > 0 && x[i] > x[(int)positions[place - 1]]; place--)
            if (place < wanted) positions[place] = positions[place - 1];
        if (place < wanted) positions[place] = (float)i;
    }
}
