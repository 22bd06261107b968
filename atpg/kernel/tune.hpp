#pragma once
#include <cstdlib>
#include <cstdio>
#define tune(name, value) ([] { static const double v = getenv("K_" name) ? atof(getenv("K_" name)) : double(value); return v; }())
struct Stats { unsigned long v[16]={}; unsigned long& operator[](int i){return v[i];} ~Stats(){ if(getenv("K_STATS")){ for(int i=0;i<16;i++) fprintf(stderr,"%d:%lu ",i,v[i]); fprintf(stderr,"\n");} } };
inline thread_local Stats stats;
