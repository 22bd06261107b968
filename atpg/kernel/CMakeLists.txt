cmake_minimum_required(VERSION 3.18...4.0)
project(atpg_kernel LANGUAGES CXX)
