import { trace, type ProxyTracerProvider, type Tracer } from '@opentelemetry/api';

/** Nothing until an OpenTelemetry SDK registers itself, so that no span is built in vain. */
export function activeTracer(): Tracer | undefined {
  return (trace.getTracerProvider() as ProxyTracerProvider).getDelegateTracer('baton');
}

export function isTracing(): boolean {
  return activeTracer() !== undefined;
}
