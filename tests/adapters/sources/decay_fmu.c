/* x' = -rate * x + order * push as an FMU of version FMI (2 or 3).
   A negative rate is an error, and a rate over 1000 discards every step. */
#include <math.h>
#include <stdlib.h>
#if FMI == 2
#include "fmi2Functions.h"
#else
#include "fmi3Functions.h"
#endif

enum { X, RATE, PUSH, SLOPE, ORDER };
typedef struct {
    double value[5];
    void *environment;
#if FMI == 2
    fmi2CallbackLogger log;
#else
    fmi3LogMessageCallback log;
#endif
} Model;

static Model *create(void) {
    Model *m = calloc(1, sizeof(Model));
    m->value[X] = 2, m->value[RATE] = 1, m->value[ORDER] = 1;
    return m;
}
static double slope(Model *m) { return m->value[ORDER] * m->value[PUSH] - m->value[RATE] * m->value[X]; }
static void advance(Model *m, double h) { m->value[X] += slope(m) * -expm1(-m->value[RATE] * h) / m->value[RATE]; }
int unsupported(void) { return 3; }
#define M ((Model *)c)
#define GET for (size_t i = 0; i < n; i++) out[i] = ref[i] == SLOPE ? slope(M) : M->value[ref[i]]; return 0;
#define SET for (size_t i = 0; i < n; i++) M->value[ref[i]] = in[i]; return 0;

#if FMI == 2
void *fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                      const fmi2CallbackFunctions *callbacks, fmi2Boolean visible, fmi2Boolean logging) {
    Model *m = create();
    m->log = callbacks->logger;
    return m;
}
void fmi2FreeInstance(void *c) { free(c); }
fmi2Status fmi2SetupExperiment(void *c, int a, double tolerance, double start, int b, double stop) { return 0; }
fmi2Status fmi2EnterInitializationMode(void *c) { return 0; }
fmi2Status fmi2ExitInitializationMode(void *c) {
    if (M->value[RATE] >= 0) return fmi2OK;
    M->log(NULL, "decay", fmi2Error, "error", "rate must not be negative");
    return fmi2Error;
}
fmi2Status fmi2Terminate(void *c) { return 0; }
fmi2Status fmi2GetReal(void *c, const unsigned ref[], size_t n, double out[]) { GET }
fmi2Status fmi2SetReal(void *c, const unsigned ref[], size_t n, const double in[]) { SET }
fmi2Status fmi2GetInteger(void *c, const unsigned ref[], size_t n, int out[]) { GET }
fmi2Status fmi2SetInteger(void *c, const unsigned ref[], size_t n, const int in[]) { SET }
fmi2Status fmi2DoStep(void *c, double time, double h, int final) {
    if (M->value[RATE] > 1000) return fmi2Discard;
    advance(M, h);
    return 0;
}
fmi2Status fmi2GetBooleanStatus(void *c, const fmi2StatusKind kind, int *out) { return *out = 0; }
fmi2Status fmi2SetTime(void *c, double time) { return 0; }
fmi2Status fmi2EnterEventMode(void *c) { return 0; }
fmi2Status fmi2EnterContinuousTimeMode(void *c) { return 0; }
fmi2Status fmi2NewDiscreteStates(void *c, fmi2EventInfo *info) { *info = (fmi2EventInfo){0}; return 0; }
fmi2Status fmi2CompletedIntegratorStep(void *c, int final, int *event, int *stop) { return *event = *stop = 0; }
fmi2Status fmi2GetEventIndicators(void *c, double out[], size_t n) { return 0; }
fmi2Status fmi2GetContinuousStates(void *c, double out[], size_t n) { out[0] = M->value[X]; return 0; }
fmi2Status fmi2SetContinuousStates(void *c, const double in[], size_t n) { M->value[X] = in[0]; return 0; }
fmi2Status fmi2GetDerivatives(void *c, double out[], size_t n) { out[0] = slope(M); return 0; }
fmi2Status fmi2GetNominalsOfContinuousStates(void *c, double out[], size_t n) { out[0] = 1; return 0; }
#else
void *fmi3InstantiateCoSimulation(fmi3String name, fmi3String token, fmi3String resources, bool visible, bool logging,
                                  bool events, bool early, const uint32_t required[], size_t n, void *environment,
                                  fmi3LogMessageCallback log, fmi3IntermediateUpdateCallback update) {
    Model *m = create();
    m->log = log, m->environment = environment;
    return m;
}
void fmi3FreeInstance(void *c) { free(c); }
fmi3Status fmi3EnterInitializationMode(void *c, bool a, double tolerance, double start, bool b, double stop) { return 0; }
fmi3Status fmi3ExitInitializationMode(void *c) {
    if (M->value[RATE] >= 0) return fmi3OK;
    M->log(M->environment, fmi3Error, "error", "rate must not be negative");
    return fmi3Error;
}
fmi3Status fmi3Terminate(void *c) { return 0; }
fmi3Status fmi3GetFloat64(void *c, const uint32_t ref[], size_t n, double out[], size_t size) { GET }
fmi3Status fmi3SetFloat64(void *c, const uint32_t ref[], size_t n, const double in[], size_t size) { SET }
fmi3Status fmi3GetInt32(void *c, const uint32_t ref[], size_t n, int32_t out[], size_t size) { GET }
fmi3Status fmi3SetInt32(void *c, const uint32_t ref[], size_t n, const int32_t in[], size_t size) { SET }
fmi3Status fmi3DoStep(void *c, double time, double h, bool final, bool *event, bool *stop, bool *early, double *reached) {
    *event = *stop = *early = false, *reached = time + h;
    if (M->value[RATE] > 1000) return fmi3Discard;
    advance(M, h);
    return 0;
}
#endif
